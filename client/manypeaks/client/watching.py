"""Lets a caller follow `optimize`: by a callback, and by a bar."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from manypeaks.client.errors import ManypeaksError
from manypeaks.client.runs import Run
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.client.wire.renewal import RunKey

_REFRESH_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class Progress(Status):
    """A study's status once a run has been stored."""

    run: Run
    study: Study = field(repr=False)  # open until `optimize` returns

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "run": self.run.to_dict(), "study": self.study.name}


Callback = Callable[[Progress], object]


@contextmanager
def watching(
    study: Study, callback: Callback | None, has_bar: bool | None, stop: threading.Event
) -> Iterator[Callable[[list[RunKey]], None]]:
    """A worker's `on_round`. All of it happens in the worker's thread, so a callback needs no lock."""
    if has_bar is None:
        has_bar = _is_notebook() or bool(sys.stderr and sys.stderr.isatty())
    with _bar(study) if has_bar else nullcontext(lambda: None) as refresh:

        def on_round(runs: list[RunKey]) -> None:
            refresh()
            if callback and runs:
                status = study.status()
                for run in _look_up(study, runs):
                    if not stop.is_set() and _wants_stop(
                        callback, Progress(**vars(status), run=run, study=study)
                    ):
                        stop.set()

        yield on_round


def _look_up(study: Study, runs: list[RunKey]) -> Iterator[Run]:
    for analysis, group in groupby(dict.fromkeys(runs), itemgetter(1)):
        yield from study.runs([number for number, _ in group], analysis=analysis)


def _wants_stop(callback: Callback, progress: Progress) -> bool:
    """Only a boolean counts, since a lambda that writes to a file returns a number."""
    try:
        answer = callback(progress)
    except StopIteration:
        return True
    return answer is True or answer is np.True_


def _is_notebook() -> bool:
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextmanager
def _bar(study: Study) -> Iterator[Callable[[], None]]:
    """A function that redraws the bar when that is due."""
    due = 0.0

    def refresh() -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REFRESH_SECONDS
            show(study.status(), False)

    with (_notebook_bar if _is_notebook() else _terminal_bar)(study.status()) as show:
        try:
            yield refresh
        finally:
            with suppress(ManypeaksError):
                show(study.status(), True)


@contextmanager
def _terminal_bar(status: Status) -> Iterator[Callable[[Status, bool], None]]:
    from rich.console import Console

    from manypeaks.client.views.terminal.progress import Display

    display = Display(Console(stderr=True, markup=False), status)
    with display.bar:
        yield display.show


@contextmanager
def _notebook_bar(status: Status) -> Iterator[Callable[[Status, bool], None]]:
    from manypeaks.client.views.notebook import progress_bar

    handle = sys.modules["IPython"].display.display(progress_bar(status), raw=True, display_id=True)
    yield lambda status, _: handle.update(progress_bar(status), raw=True)
