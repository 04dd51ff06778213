"""A scheduler that is known by its commands and a few patterns, from a preset or the study file.

Its list need only show which jobs are still there. The rest is read from the marks in each run's folder.
"""

import getpass
import os
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from manypeaks.client.formats.reader.text import read_end
from manypeaks.client.worker.attempts import HaltError
from manypeaks.client.worker.queue import script as marks
from manypeaks.client.worker.queue.scheduler import Job, Scheduler, SchedulerError, call, hand_in, read_answer
from manypeaks.client.worker.simulator.command import find_program
from manypeaks.client.worker.simulator.inputs import beside
from manypeaks.client.worker.simulator.schedulers import QUEUE_LOG
from manypeaks.client.worker.simulator.settings import QueueSettings
from manypeaks.core.errors import InputError


class Described(Scheduler):
    name, log_file = "the scheduler", QUEUE_LOG

    def __init__(self, settings: QueueSettings, study_folder: Path) -> None:
        self._settings, self._patterns = settings, settings.patterns
        self.id_variable, self.busy = settings.id_variable, settings.patterns.busy
        self._submit, self._list, self._cancel, self._history = (
            _locate(settings, key, study_folder) for key in ("submit", "list", "cancel", "history")
        )
        self._listed_at = time.monotonic()
        self._suspended: dict[str, float] = defaultdict(float)  # seconds, by job

    def submit(self, script: Path, name: str, environment: Mapping[str, str], lock: int | None) -> str:
        words = self._submit
        at = next((n for n, word in enumerate(words) if "{{script}}" in word), len(words))
        filled = _fill(words, name=name, script=str(script), folder=str(script.parent))
        said = hand_in([*filled[:at], *self._settings.options, *filled[at:]], script, environment, lock)
        if not (job := self.number_of(said)):
            problem = f"{self._settings.submit[0]} named no job that fits patterns.id"
            raise SchedulerError(f"{problem}, but said: {said or 'nothing'}")
        return job

    def number_of(self, job: str) -> str:
        """From the last line that has one, since a site's own notices come first."""
        found = filter(None, (re.search(self._patterns.id, line) for line in reversed(job.splitlines())))
        return next((match[match.re.groups] or "" for match in found), "")

    def list_jobs(self, wanted: Mapping[Path, str]) -> dict[Path, list[Job]]:
        try:
            said = call(_fill(self._list), os.environ)
        except SchedulerError as error:
            if not _find(self._patterns.no_jobs, str(error)):
                raise
            said = ""
        lines = {
            self.number_of(line): line for line in said.splitlines() if not _find(self._patterns.ended, line)
        }
        before, self._listed_at = self._listed_at, time.monotonic()
        for job, line in lines.items():
            if _find(self._patterns.suspended, line):
                self._suspended[job] += self._listed_at - before
        return {folder: self._jobs_of(folder, job, lines) for folder, job in wanted.items()}

    def _jobs_of(self, folder: Path, known: str, lines: Mapping[str, str]) -> list[Job]:
        # A list may show finished jobs for ever.
        if (marks.seconds_since_end(folder) or 0) > marks.LAG_SECONDS:
            return []
        starter = self.number_of(marks.read_starter(folder))
        ids = dict.fromkeys((known, self.number_of(read_answer(folder)), starter))
        return [self._to_job(folder, job, lines[job], starter) for job in ids if job and job in lines]

    def _to_job(self, folder: Path, job: str, line: str, starter: str) -> Job:
        if stuck := _find(self._patterns.stuck, line):
            remedy = f"Check the options under [simulator.queue], and that the nodes see {folder.parent}"
            return Job(job, "PENDING", reason=stuck, remedy=remedy)
        age = marks.seconds_since_start(folder)
        if age is None or starter not in ("", job):
            return Job(job, "PENDING")
        if marks.read_ending(folder):
            return Job(job, "COMPLETING")
        state = "SUSPENDED" if _find(self._patterns.suspended, line) else "RUNNING"
        return Job(job, state, int(age - self._suspended.get(job, 0)))

    def recall(self, folder: Path, job: str) -> Job | None:
        said = read_end(folder / self.log_file, 1_000_000)
        # Accounts are slow to search, so they are spared for a job that ran to its end.
        if self._history and job and not marks.read_ending(folder):
            with suppress(SchedulerError):
                said += "\n" + call([*_fill(self._history), job], os.environ)
        if limit := _find(self._patterns.over_limit, said):
            return Job(job, "OVER_LIMIT", reason=limit)
        return Job(job, "CANCELLED") if _find(self._patterns.killed, said) else None

    def cancel_commands(self, ids: Iterable[str]) -> list[list[str]]:
        jobs = dict.fromkeys(filter(None, ids))
        return [[*_fill(self._cancel), *jobs]] if jobs else []


def _locate(settings: QueueSettings, key: str, study_folder: Path) -> list[str]:
    """A program, or the script after an interpreter, may lie beside the study file."""
    if not (words := getattr(settings, key)):
        return []
    try:
        program = find_program(words[0], study_folder, None)
    except InputError as error:
        if key == "history" and settings.system:  # not every site lets its users see the accounts
            return []
        problem = f"simulator.queue.{key}: {error.problem}"
        raise HaltError(f"{problem}, or start the worker on a login node") from None
    rest = list(words[1:])
    if rest and os.path.isfile(script := beside(study_folder, rest[0])):  # noqa: PTH113 - Path's raises for a long name
        rest[0] = str(script)
    return [*program, *rest]


def _fill(words: Sequence[str], **values: str) -> list[str]:
    def value(match: re.Match[str]) -> str:
        return getpass.getuser() if match[1] == "user" else values.get(match[1], match[0])

    return [re.sub(r"\{\{(\w+)\}\}", value, word) for word in words]


def _find(pattern: str | None, text: str) -> str:
    match = re.search(pattern, text, re.MULTILINE) if pattern else None
    return " ".join(match[0].split()) if match else ""
