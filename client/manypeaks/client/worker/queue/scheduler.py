"""What a worker needs of any batch scheduler, and how it calls the scheduler's commands."""

import os
import re
import signal
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.formats.reader.text import read_end
from manypeaks.client.worker.attempts import HaltError

_ANSWER, _COMPLAINT = ".manypeaks-submitted", ".manypeaks-refused"
# The shell outlives a worker that is killed, and holds its own input, a lock, until the answer is on disk.
# Whatever the command leaves running gets neither that lock nor a pipe of ours.
_SUBMISSION = f'"$@" < "$0" > {_ANSWER} 2> {_COMPLAINT}; exit'
_COMMAND_SECONDS = 120
_TIMED_OUT = f"timed out after {_COMMAND_SECONDS} seconds"

# States have Slurm's names, whatever the scheduler. OVER_LIMIT is for one that does not say which limit.
ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "OVER_LIMIT", "PREEMPTED", "TIMEOUT"),
}


class SchedulerError(HaltError):
    """Holds the command's own message."""


@dataclass(frozen=True)
class Job:
    id: str
    state: str
    seconds: int = 0  # for which it has run
    reason: str = ""  # for its state, if that is unusual
    remedy: str = ""  # only if it can never start

    @property
    def has_ended(self) -> bool:
        return self.state in ENDED

    @property
    def is_elsewhere(self) -> bool:
        """Whether this is only the stub of a job that another cluster of a federation has taken."""
        return self.state == "REVOKED"


class Scheduler(ABC):
    """Its methods raise `SchedulerError` where a command fails."""

    name: str  # for messages
    log_file: str  # in a run's folder
    id_variable: str  # in which a job finds its id, if any
    busy: str  # a pattern for the refusals that pass by themselves
    lists_ended_jobs = False
    last_check = ":"  # a shell command by which a job that has been cut short exits before it leaves its note

    @abstractmethod
    def submit(self, script: Path, name: str, environment: Mapping[str, str], lock: int | None) -> str:
        """Returns the job's id. The descriptor `lock` stays open until then, even if we are killed."""

    @abstractmethod
    def list_jobs(self, wanted: Mapping[Path, str]) -> dict[Path, list[Job]]:
        """The jobs of each run's folder, which comes with the id of its job if that is known."""

    @abstractmethod
    def recall(self, folder: Path, job: str) -> Job | None:
        """A job that is not listed, if there is a sign that it was cut short."""

    @abstractmethod
    def cancel_commands(self, ids: Iterable[str]) -> list[list[str]]:
        """As the user would type them."""

    @abstractmethod
    def number_of(self, job: str) -> str:
        """The part that a job's id and its `id_variable` have in common."""

    def cancel(self, ids: Iterable[str]) -> None:
        for command in self.cancel_commands(ids):
            call(command, os.environ)

    def check(self) -> None:
        """Raises unless the scheduler is there now."""
        self.list_jobs({})

    def may_pass(self, error: SchedulerError) -> bool:
        return bool(re.search(self.busy, str(error), re.MULTILINE)) or _TIMED_OUT in str(error)


def call(command: Sequence[str], environment: Mapping[str, str]) -> str:
    status, said, complaint = _run(command[0], command, environment, None, None)
    return _check(command[0], status, said, complaint)


def hand_in(command: Sequence[str], script: Path, environment: Mapping[str, str], lock: int | None) -> str:
    """Call a command in the script's folder, with the script as its input. See also `read_answer`."""
    folder, wrapped = script.parent, ["/bin/sh", "-c", _SUBMISSION, str(script), *command]
    status, _, complaint = _run(command[0], wrapped, environment, folder, lock)
    return _check(command[0], status, read_answer(folder), complaint or read_end(folder / _COMPLAINT, 2_000))


def read_answer(folder: Path) -> str:
    return read_end(folder / _ANSWER, 2_000)


def _check(program: str, status: int, said: str, complaint: str) -> str:
    if status:
        words = complaint.strip() or said.strip()[-2_000:]
        raise SchedulerError(words or f"{Path(program).name} ended with exit status {status}")
    return said


def _run(
    program: str, words: Sequence[str], environment: Mapping[str, str], cwd: Path | None, stdin: int | None
) -> tuple[int, str, str]:
    try:
        process = subprocess.Popen(
            words,
            env=environment,
            cwd=cwd,
            stdin=subprocess.DEVNULL if stdin is None else stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C must not cut a submission in half
        )
    except OSError as error:
        raise SchedulerError(f"{program} failed: {error}") from None
    with process:
        try:
            said, complaint = process.communicate(timeout=_COMMAND_SECONDS)
        except subprocess.TimeoutExpired:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            raise SchedulerError(f"{program} {_TIMED_OUT}") from None
    return process.returncode, said, complaint
