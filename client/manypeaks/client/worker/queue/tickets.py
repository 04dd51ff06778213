"""What a worker writes down about each job before it submits it, so that a later worker can take it up.

Each worker locks a folder of tickets for each analysis. Those in a folder that nobody locks are orphans.
"""

import errno
import fcntl
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from manypeaks.client.worker.attempts import HaltError
from manypeaks.core.definition.variables import Value

_LOCK = "lock"


@dataclass(eq=False)
class Ticket:
    folder: str  # its name, within the runs folder
    id: int
    values: dict[str, Value]
    attempt: int
    setup: str
    parts: Mapping[str, str]
    job: str = ""  # empty until the scheduler has named it

    def is_for(self, number: int, values: Mapping[str, Value]) -> bool:
        """After a backup is restored, one id can stand for two designs."""
        return self.id == number and all(values.get(name, own) == own for name, own in self.values.items())


class Tickets:
    def __init__(self, runs_folder: Path, study_uid: str, analysis: str | None) -> None:
        self._all = _folder_of(runs_folder, study_uid, analysis)
        self._own = self._all / os.urandom(8).hex()
        try:
            # It gets its name only once it is locked, or another worker might take it for an orphan's.
            (unborn := self._own.with_suffix(".new")).mkdir(parents=True)
            self.lock = (unborn / _LOCK).open("w")
            fcntl.flock(self.lock, fcntl.LOCK_EX)
            unborn.rename(self._own)
        except OSError as error:
            problem = (
                "has no file locks" if error.errno in (errno.ENOLCK, errno.ENOSYS) else "cannot be written"
            )
            raise HaltError(
                f"{runs_folder} {problem} ({error.strerror}); choose another runs_folder"
            ) from None

    def close(self) -> None:
        _remove_if_empty(self._own)
        self.lock.close()
        with suppress(OSError):
            self._all.rmdir()

    def write(self, ticket: Ticket) -> None:
        part = self._own / f"{ticket.folder}.part"
        with part.open("w") as file:
            json.dump(vars(ticket), file)
            file.flush()
            os.fsync(file.fileno())
        part.replace(part.with_suffix(".json"))

    def remove(self, ticket: Ticket) -> None:
        with suppress(OSError):
            (self._own / f"{ticket.folder}.json").unlink()

    def adopt(self) -> Iterator[Ticket]:
        for lock in self._all.glob(f"*/{_LOCK}"):
            if lock.parent != self._own and not lock.parent.suffix:
                with suppress(OSError), lock.open("r+") as file:
                    yield from self._take_from(lock.parent, file)

    def _take_from(self, folder: Path, lock: TextIO) -> Iterator[Ticket]:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        for file in sorted(folder.glob("*.json")):
            with suppress(ValueError, TypeError):
                ticket = Ticket(**json.loads(file.read_text()))
                file.rename(self._own / file.name)
                yield ticket
        _remove_if_empty(folder)


def _folder_of(runs_folder: Path, study_uid: str, analysis: str | None) -> Path:
    ending = f"-{hashlib.sha256(analysis.encode()).hexdigest()[:12]}" if analysis else ""
    return runs_folder / f"jobs-{study_uid}{ending}"


def stranded_jobs(runs_folder: Path, study_uid: str, known: Iterable[str | None]) -> list[str]:
    """The folders of jobs that are for none of these analyses, as after a revision."""
    own = {_folder_of(runs_folder, study_uid, analysis) for analysis in known}
    tickets = runs_folder.glob(f"jobs-{study_uid}*/*/*.json")
    return sorted(ticket.stem for ticket in tickets if ticket.parents[1] not in own)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        if not any(folder.glob("*.json")):
            for file in folder.iterdir():
                file.unlink()
            folder.rmdir()
