"""One attempt at a design: a fresh folder, the command, the outputs."""

import logging
import math
import os
import re
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import NoFaultError, SimulationError
from manypeaks.client.formats.reader.text import printable, read_end
from manypeaks.client.worker.attempts import MootError, Trace, describe_run
from manypeaks.client.worker.simulator import dakota
from manypeaks.client.worker.simulator.allocation import unless_cut_short
from manypeaks.client.worker.simulator.command import Step
from manypeaks.client.worker.simulator.disk import cannot_write, require_room
from manypeaks.client.worker.simulator.fingerprint import Fingerprinter
from manypeaks.client.worker.simulator.inputs import Inputs
from manypeaks.client.worker.simulator.keeping import mark_as_spare
from manypeaks.client.worker.simulator.leftovers import await_leftovers
from manypeaks.client.worker.simulator.logs import Logs
from manypeaks.client.worker.simulator.outputs import OutputReader, Readings
from manypeaks.client.worker.simulator.processes import run_program
from manypeaks.client.worker.simulator.readers import Reading
from manypeaks.client.worker.simulator.settings import (
    STDERR_FILE,
    STDOUT_FILE,
    USE_A_QUEUE,
    SimulatorSettings,
)
from manypeaks.client.worker.simulator.templates import Template
from manypeaks.core.errors import shorten

# With a folder's name these stay within the longest reason that a server stores.
_CAUSE_LENGTH = 1_000
_LOG_LENGTH = 2_000
_SUBMITTED = r"^(Submitted batch job \d+|Your job \d+ .* submitted|Job <\d+> is submitted .*)\s*\Z"

logger = logging.getLogger(__name__)
_noted: set[tuple[Path, str | None, str]] = set()


@dataclass(frozen=True, eq=False)
class Simulator:
    """Simulates candidates. It can be pickled, and called from many threads at once."""

    settings: SimulatorSettings
    study_file: Path
    runs_folder: Path
    inputs: Inputs
    steps: tuple[Step, ...]
    stdin: Path | None  # absolute, or relative to the run's folder
    environment: Mapping[str, Template]
    outputs: OutputReader
    fingerprinter: Fingerprinter
    analysis: str | None  # None if it gives all outputs

    @property
    def study_folder(self) -> Path:
        return self.study_file.parent

    @property
    def success_codes(self) -> Collection[int]:
        by_dakota = self.settings.dakota and "success_codes" not in self.settings.model_fields_set
        return dakota.SUCCESS_CODES if by_dakota else self.settings.success_codes

    def __call__(
        self, candidate: Candidate, stop: threading.Event | None = None, trace: Trace | None = None
    ) -> dict[str, float]:
        """The outputs of one run.

        Raises `SimulationError` if it fails, `SimulationStopped` if `stop` is set before it ends, and
        `HaltError` if its folder cannot be written.
        """
        folder, trace, stop = self.new_folder(candidate), trace or Trace(), stop or threading.Event()
        trace.folder, trace.setup = str(folder), self.fingerprinter.setup()

        def execute() -> list[str]:
            self.write_inputs(folder, candidate)
            with unless_cut_short(folder, stop):
                return self.execute(folder, candidate, stop)

        try:
            return self.conclude(candidate, trace, execute, stop)
        finally:
            if not trace.is_kept:
                shutil.rmtree(folder, ignore_errors=True)

    def conclude(
        self, candidate: Candidate, trace: Trace, execute: Callable[[], list[str]], stop: threading.Event
    ) -> dict[str, float]:
        """Have the steps executed in the trace's folder, read what they leave, and say if it is to stay."""
        folder, keep = Path(trace.folder), self.settings.keep_runs == "all"
        try:
            concerns = execute()
            readings = self.read_outputs(folder, stop)
            self.require_outputs(readings)
            self._note_once([*concerns, *self.outputs.concerns(readings), *readings.notes], candidate)
            keep = keep or (self.settings.keep_runs == "best" and mark_as_spare(folder))
            return readings.values | dict.fromkeys(readings.left_out, math.nan)
        except MootError:
            raise
        except SimulationError as error:
            require_room(folder, has_failed=True)
            if (excuse := self.logs(folder, stop).excuse()) or isinstance(error, NoFaultError):
                # An outage leaves any number of these, and their end is in the reason.
                cause = f"{error} (no fault of the design{f': {excuse}' if excuse else ''})"
                raise NoFaultError(explain_failure(cause, folder, kept=keep)) from None
            keep = self.settings.keep_runs != "none"
            cause = f"{error}{self._describe_remains(folder, stop) if len(self.steps) > 1 else ''}"
            raise SimulationError(explain_failure(cause, folder, kept=keep)) from None
        finally:
            trace.is_kept = keep

    def new_folder(self, candidate: Candidate) -> Path:
        """An empty folder. Its random end keeps apart hosts, and studies that were made anew."""
        label = "-" + re.sub(r"\W+", "_", self.analysis, flags=re.ASCII)[:24] if self.analysis else ""
        folder = self.runs_folder / f"{candidate.id:06d}{label}-{candidate.attempt}-{os.urandom(4).hex()}"
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            problem = f"no folder can be made in {self.runs_folder}"
            raise cannot_write(problem, error, "set runs_folder under [simulator]") from None
        return folder

    def write_inputs(self, folder: Path, candidate: Candidate) -> None:
        try:
            self.inputs.write(folder, candidate)
        except OSError as error:
            problem = f"the input files could not be written in {self.runs_folder}"
            raise cannot_write(problem, error, f"check {error.filename or 'their sources'}") from None
        except ValueError as error:
            raise SimulationError(f"the input files could not be written: {error}") from None

    def execute(self, folder: Path, candidate: Candidate, stop: threading.Event) -> list[str]:
        """Run the steps in turn, all within one time-out. Returns what looked wrong, but was no failure."""
        deadline = time.monotonic() + (self.settings.timeout_seconds or math.inf)
        environment = self.environment_for(folder, candidate)
        stdin = folder / self.stdin if self.stdin else None  # for the first step
        logs = self.logs(folder, stop)
        concerns = []
        for step in self.steps:
            arguments = step.render(folder, candidate.values)
            try:
                with run_program(
                    arguments,
                    folder=folder,
                    environment=environment,
                    stdin=stdin,
                    deadline=deadline,
                    stop=stop,
                ) as ending:
                    self.check_status(step, ending.status)
                    concerns += await_leftovers(step.name, ending, lambda: self._files_read(logs), stop)
            except OSError as error:
                raise SimulationError(_explain_no_start(step, Path(arguments[0]), error)) from None
            logs.check_for_failure(step.name)
            stdin = None
        logs.check_for_success()
        return concerns

    def logs(self, folder: Path, stop: threading.Event) -> Logs:
        return Logs(self.settings, folder, {self.inputs.design_file, *self.inputs.decks}, stop)

    def read_outputs(self, folder: Path, stop: threading.Event) -> Readings:
        require_room(folder, has_failed=False)
        rules = self.outputs.rules.values()
        patterns = [text for rule in rules for text in (rule.pattern, rule.after, rule.before) if text]
        files = [folder / name for name in self.outputs.files]
        return Reading(files, patterns, self.settings.timeout_seconds, stop).do(
            partial(self.outputs.read, folder)
        )

    def require_outputs(self, readings: Readings) -> None:
        if problems := [
            readings.problems[name] for name in self.outputs.required if name in readings.problems
        ]:
            raise SimulationError("; ".join(dict.fromkeys(problems)))

    def _describe_remains(self, folder: Path, stop: threading.Event) -> str:
        """What the steps gave before the run failed. It is no result, but shows how far the run came."""
        with suppress(SimulationError):
            if values := self.read_outputs(folder, stop).values:
                return "\nit left " + ", ".join(f"{name} = {value}" for name, value in values.items())
        return ""

    def _files_read(self, logs: Logs) -> list[Path]:
        return [*(logs.folder / name for name in self.outputs.files), *logs.named_files()]

    def _note_once(self, notes: list[str], candidate: Candidate) -> None:
        """A set-up shows the same flaw in every run, though on other lines."""
        for note in notes:
            if (
                kind := (self.runs_folder, self.analysis, re.sub(r"\d[\d, .]*|(?<=line)s", "", note))
            ) not in _noted:
                _noted.add(kind)
                logger.warning("warning: in %s, %s", describe_run(candidate), note)

    def environment_for(self, folder: Path, candidate: Candidate) -> dict[str, str]:
        environment = {
            **os.environ,
            "PWD": str(folder),
            "MANYPEAKS_CANDIDATE_ID": str(candidate.id),
            "MANYPEAKS_ATTEMPT": str(candidate.attempt),
            "MANYPEAKS_STUDY_FOLDER": str(self.study_folder),
            **({"MANYPEAKS_ANALYSIS": self.analysis} if self.analysis else {}),
        }
        # A solver has no business with the server, and its logs are kept and shown.
        for secret in ("MANYPEAKS_TOKEN", "MANYPEAKS_READ_TOKEN"):
            environment.pop(secret, None)
        environment |= {name: text.render(candidate.values) for name, text in self.environment.items()}
        # Last of all, so that scripts find a `python` on machines that have only python3.
        search = [environment.get("PATH", os.defpath), str(Path(sys.executable).parent)]
        if driver := self.settings.dakota:
            search[:0] = [str(folder), os.curdir, str(self.study_folder)]
            environment["DAKOTA_PARAMETERS_FILE"] = driver.parameters_file
            environment["DAKOTA_RESULTS_FILE"] = driver.results_file
        return environment | {"PATH": os.pathsep.join(search)}

    def check_status(self, step: Step, status: int | None) -> None:
        if status is None:
            raise SimulationError(f"{step.name} timed out after {self.settings.timeout_seconds:g} seconds")
        if status in self.success_codes:
            return
        if status >= 0:
            raise SimulationError(f"{step.name} ended with exit status {status}")
        names = {number.value: number.name for number in signal.Signals}
        raise SimulationError(f"{step.name} was killed by signal {names.get(-status, -status)}")


def explain_failure(cause: str, folder: Path, *, kept: bool) -> str:
    """The reason to store: a line with the cause, one with the folder, then the end of the error output."""
    log = read_end(folder / STDERR_FILE, _LOG_LENGTH) or read_end(folder / STDOUT_FILE, _LOG_LENGTH)
    if re.search(_SUBMITTED, read_end(folder / STDOUT_FILE, 300), re.MULTILINE):
        cause = f"{cause}; if the command only submits a job, {USE_A_QUEUE}"
    lines = [shorten(cause, _CAUSE_LENGTH), f"files kept in {folder}" if kept else "", log]
    return printable("\n".join(line for line in lines if line))


def _explain_no_start(step: Step, program: Path, error: OSError) -> str:
    problem = f"{step.name} could not be started ({error.strerror}: {error.filename})"
    if error.filename == str(program) and os.access(program, os.X_OK):
        return f"{problem}; a script needs a #! line that names an installed interpreter, and Unix line ends"
    return problem
