"""Shows a study's progress while it runs: a bar at a terminal, else a line now and then."""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from manypeaks.client.errors import ManypeaksError
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.client.views.digest import format_duration, format_spent
from manypeaks.client.views.plans import describe_plan, describe_progress
from manypeaks.client.views.terminal.summary import print_analyses
from manypeaks.client.views.terminal.tables import plain
from manypeaks.core.errors import shorten

_REFRESH_SECONDS = 0.5
_FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 300.0


class _ConsoleHandler(logging.Handler):
    """Prints above the bar."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(plain(self.format(record)), soft_wrap=True)


class Display:
    def __init__(self, console: Console, status: Status) -> None:
        self._console = console
        columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}", markup=False))
        self.bar = Progress(
            *columns,
            console=console,
            disable=not console.is_terminal,
            auto_refresh=False,
            redirect_stdout=Console().is_terminal,  # what is meant for a file must reach it
        )
        self._task = self.bar.add_task("", total=status.budget, completed=int(status.spent))
        self._started = time.monotonic()
        self._next_line = _FIRST_LINE_SECONDS
        self._known_error = status.last_error
        self._known_warnings: set[str] = set()

    def show(self, status: Status, is_last: bool = False) -> None:
        self.bar.update(
            self._task,
            total=status.budget,
            completed=status.spent,
            description=plain(describe_pace(status)).plain,
            refresh=True,
        )
        elapsed = time.monotonic() - self._started
        if not self._console.is_terminal and (is_last or elapsed >= self._next_line):
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)
            spent = format_spent(status.spent).replace(",", "")
            self._console.print(plain(f"{spent}/{status.budget} {describe_pace(status)}"), soft_wrap=True)
        # The first failure is shown at once: it is often a slip in the study file.
        if status.last_error and not self._known_error:
            self._known_error = status.last_error
            logging.getLogger("manypeaks.client").warning("a run failed: %s", status.last_error)
        for warning in status.warnings:
            # The counts in a warning go on changing.
            if (kind := re.sub(r"\b\d+\b", "", warning)) not in self._known_warnings:
                self._known_warnings.add(kind)
                self._console.print(plain(f"Warning: {warning}", "yellow"), soft_wrap=True)


@contextmanager
def showing_progress(study: Study, console: Console) -> Iterator[None]:
    display, done = Display(console, study.status()), threading.Event()
    impatient = study.with_retry_seconds(0)

    def refresh() -> None:
        while True:
            is_last = done.wait(_REFRESH_SECONDS)
            with suppress(ManypeaksError):
                display.show(impatient.status())
            if is_last:
                return

    thread = threading.Thread(target=refresh, daemon=True)
    handler, logger = _ConsoleHandler(console), logging.getLogger("manypeaks.client")
    logger.addHandler(handler)
    with display.bar:
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(5 * _REFRESH_SECONDS)
            logger.removeHandler(handler)
    with suppress(ManypeaksError):
        print_analyses(console, impatient.status())


def describe_pace(status: Status) -> str:
    notes = [f"{status.in_flight} running"]
    if busy := [f"{runs.in_flight} {name}" for name, runs in status.analyses.items() if runs.in_flight]:
        notes[0] += f" ({shorten(', '.join(busy), 40)})"
    notes += [f"{describe_plan(plan)}: {describe_progress(plan)}" for plan in status.plans if plan.waiting][
        :1
    ]
    if status.failed:
        notes.append(f"{status.failed} failed")
    if status.state == "paused":
        notes.append("paused")
    elif status.seconds_left:
        notes.append(f"about {format_duration(status.seconds_left)} left")
    return ", ".join(notes)
