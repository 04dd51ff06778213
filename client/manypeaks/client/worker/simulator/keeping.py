"""Keeps the folders of the designs in the result, within a cap on disk use.

A run that succeeds marks its folder as spare. Only marked folders that the study has on record are removed.
"""

import logging
import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath

from manypeaks.client.errors import ManypeaksError
from manypeaks.client.study import Study
from manypeaks.client.worker.attempts import HaltError

logger = logging.getLogger(__name__)

_MARK = ".manypeaks-bytes"  # holds the folder's size
_LOOK_SECONDS = 2.0
_MOST_NEW_FOLDERS = 1_000
# The result costs the server time, so after a sweep there is a rest of this many times its length.
_REST = 10


def mark_as_spare(folder: Path) -> bool:
    """Returns whether that worked. On a full disk the result matters more than its files."""
    try:
        files = (Path(root, name) for root, _, names in os.walk(folder) for name in names)
        (folder / _MARK).write_text(str(sum(file.lstat().st_size for file in files)))
    except OSError:
        return False
    return True


class Sweeper:
    def __init__(self, study: Study, runs_folder: Path, most_bytes: float) -> None:
        self._study, self._runs_folder, self._most_bytes = study, runs_folder, most_bytes
        self._sizes: dict[str, int] = {}  # of the marked folders, by name
        self._unswept = 0
        self._has_warned = False

    def is_due(self) -> bool:
        self._look()
        is_tight = sum(self._sizes.values()) > min(
            self._most_bytes, shutil.disk_usage(self._runs_folder).free
        )
        return self._unswept > (0 if is_tight else _MOST_NEW_FOLDERS)

    def sweep(self) -> None:
        """Remove the folders of designs outside the result, and then the worst that exceed the cap."""
        self._look()
        self._unswept = 0
        if not self._sizes:
            return
        # The runs are read first, so that the result has seen every one of them.
        current, spare, unfinished = self._on_record()
        room, ranking, is_short = self._most_bytes, self._ranking(unfinished), False
        for rank, number in enumerate(ranking):
            names = current.get(number, set())
            room -= sum(map(self._sizes.__getitem__, names))
            if room >= 0 or not rank:
                spare -= names
            is_short |= room < 0 and bool(names) and number not in unfinished
        if is_short and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "note: the result's folders exceed keep_gigabytes, so some are removed; "
                "`manypeaks check --id` makes one again"
            )
        for name in spare:
            shutil.rmtree(self._runs_folder / name, ignore_errors=True)

    def _look(self) -> None:
        sizes = {}
        for folder in self._runs_folder.glob("[0-9]*-*"):
            if folder.name in self._sizes:
                sizes[folder.name] = self._sizes[folder.name]
                continue
            with suppress(OSError, ValueError):
                _id_of(folder.name)
                sizes[folder.name] = int((folder / _MARK).read_text())
                self._unswept += 1
        self._sizes = sizes

    def _on_record(self) -> tuple[dict[int, set[str]], set[str], dict[int, str]]:
        """The folders of each design's present outcomes, and those of all outcomes.

        Then the designs that lack an analysis and may yet be answers, with their states.
        """
        current, known, unfinished = {}, set[str](), dict[int, str]()
        for design in self._study.runs(sorted(set(map(_id_of, self._sizes)))):
            runs = design.runs or (design,)
            current[design.id] = {PurePath(run.folder).name for run in runs} & self._sizes.keys()
            known.update(PurePath(one.folder).name for run in runs for one in (run, *run.earlier))
            if (
                design.runs
                and design.state != "retracted"
                and (design.excluded or design.state != "completed")
            ):
                unfinished[design.id] = design.state
        return current, known & self._sizes.keys(), unfinished

    def _ranking(self, unfinished: dict[int, str]) -> list[int]:
        result, status = self._study.result(), self._study.status()
        leaders = [family.representative_id for family in result.families]
        best = [*leaders[:1], *filter(None, [status.baseline]), *leaders, *result.ids.tolist()]
        # A retry can complete a failed design at any time. The search completes others only until it ends.
        states = ["running", "pending", "failed", *["completed"] * (status.state in ("running", "paused"))]
        hopes = [n for state in states for n in sorted(unfinished, reverse=True) if unfinished[n] == state]
        return list(dict.fromkeys(best + hopes))


def _id_of(folder_name: str) -> int:
    return int(folder_name.partition("-")[0][:18])


@contextmanager
def sweeping(sweeper: Sweeper) -> Iterator[None]:
    """Sweep whenever it is due, and at the end."""
    done = threading.Event()

    def keep_sweeping() -> None:
        rest = _LOOK_SECONDS
        while not done.wait(rest):
            started = time.monotonic()
            with suppress(ManypeaksError, OSError):
                if sweeper.is_due():
                    sweeper.sweep()
            rest = max(_LOOK_SECONDS, _REST * (time.monotonic() - started))

    def sweep_last() -> None:
        done.set()
        thread.join()
        with suppress(ManypeaksError, OSError):
            sweeper.sweep()

    thread = threading.Thread(target=keep_sweeping, daemon=True)
    thread.start()
    try:
        yield
    except HaltError:  # perhaps for a full disk
        sweep_last()
        raise
    finally:
        done.set()
    sweep_last()
