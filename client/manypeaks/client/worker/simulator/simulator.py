"""One attempt at a design: a fresh folder, the command, the outputs."""

import math
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import SimulationError
from manypeaks.client.worker.simulator import dakota
from manypeaks.client.worker.simulator.command import Step
from manypeaks.client.worker.simulator.inputs import Inputs
from manypeaks.client.worker.simulator.outputs import OutputReader, Readings
from manypeaks.client.worker.simulator.processes import run_program
from manypeaks.client.worker.simulator.searching import find_matches, printable, read_end
from manypeaks.client.worker.simulator.settings import STDERR_FILE, STDOUT_FILE, SimulatorSettings
from manypeaks.client.worker.simulator.templates import Template
from manypeaks.core.errors import shorten

# With a folder's name these stay within the longest reason that a server stores.
_CAUSE_LENGTH = 1_000
_LOG_LENGTH = 2_000


@dataclass(frozen=True, eq=False)
class Simulator:
    """Simulates candidates. It can be pickled, and called from many threads at once."""

    settings: SimulatorSettings
    study_folder: Path
    runs_folder: Path
    inputs: Inputs
    steps: tuple[Step, ...]
    stdin: Path | None  # absolute, or relative to the run's folder
    environment: Mapping[str, Template]
    outputs: OutputReader
    required_outputs: tuple[str, ...]

    def __call__(self, candidate: Candidate, stop: threading.Event | None = None) -> dict[str, float]:
        """The outputs of one run.

        Raises `SimulationError` if it fails, and `SimulationStopped` if `stop` is set before it ends.
        """
        folder = self.new_folder(candidate)
        keep = self.settings.keep_runs == "all"
        try:
            self.write_inputs(folder, candidate)
            self.execute(folder, candidate, stop or threading.Event())
            readings = self.outputs.read(folder)
            self.require_outputs(readings)
            return readings.values
        except SimulationError as error:
            keep = self.settings.keep_runs != "none"
            raise SimulationError(explain_failure(str(error), folder, kept=keep)) from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def new_folder(self, candidate: Candidate) -> Path:
        """An empty folder. Its random end keeps apart hosts, and studies that were made anew."""
        folder = self.runs_folder / f"{candidate.id:06d}-{candidate.attempt}-{os.urandom(4).hex()}"
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            problem = f"no folder can be made in {self.runs_folder} ({error.strerror})"
            raise SimulationError(f"{problem}; set runs_folder under [simulator]") from None
        return folder

    def write_inputs(self, folder: Path, candidate: Candidate) -> None:
        try:
            self.inputs.write(folder, candidate)
        except (OSError, ValueError) as error:
            raise SimulationError(f"the input files could not be written: {error}") from None

    def execute(self, folder: Path, candidate: Candidate, stop: threading.Event) -> None:
        """Run the steps in turn, all within one time-out. The first one gets `stdin`."""
        deadline = time.monotonic() + (self.settings.timeout_seconds or math.inf)
        environment = self._environment_for(folder, candidate)
        stdin = folder / self.stdin if self.stdin else None
        for step in self.steps:
            arguments = step.render(folder, candidate.values)
            try:
                status = run_program(
                    arguments,
                    folder=folder,
                    environment=environment,
                    stdin=stdin,
                    deadline=deadline,
                    stop=stop,
                )
            except OSError as error:
                raise SimulationError(_explain_no_start(step, Path(arguments[0]), error)) from None
            self._check_status(step, status)
            self._check_logs(step, folder)
            stdin = None

    def require_outputs(self, readings: Readings) -> None:
        problems = [readings.problems[name] for name in self.required_outputs if name not in readings.values]
        if problems:
            raise SimulationError("; ".join(dict.fromkeys(problems)))

    def _environment_for(self, folder: Path, candidate: Candidate) -> dict[str, str]:
        environment = {
            **os.environ,
            "PWD": str(folder),
            "MANYPEAKS_CANDIDATE_ID": str(candidate.id),
            "MANYPEAKS_ATTEMPT": str(candidate.attempt),
            "MANYPEAKS_STUDY_FOLDER": str(self.study_folder),
        }
        # A solver has no business with the server, and its logs are kept and shown.
        environment.pop("MANYPEAKS_TOKEN", None)
        environment |= {name: text.render(candidate.values) for name, text in self.environment.items()}
        # Last of all, so that scripts find a `python` on machines that have only python3.
        search = [environment.get("PATH", os.defpath), str(Path(sys.executable).parent)]
        if driver := self.settings.dakota:
            search[:0] = [str(folder), os.curdir, str(self.study_folder)]
            environment["DAKOTA_PARAMETERS_FILE"] = driver.parameters_file
            environment["DAKOTA_RESULTS_FILE"] = driver.results_file
        return environment | {"PATH": os.pathsep.join(search)}

    def _check_status(self, step: Step, status: int | None) -> None:
        if status is None:
            raise SimulationError(f"{step.name} timed out after {self.settings.timeout_seconds:g} seconds")
        by_dakota = self.settings.dakota and "success_codes" not in self.settings.model_fields_set
        if status in (dakota.SUCCESS_CODES if by_dakota else self.settings.success_codes):
            return
        if status >= 0:
            raise SimulationError(f"{step.name} ended with exit status {status}")
        names = {number.value: number.name for number in signal.Signals}
        raise SimulationError(f"{step.name} was killed by signal {names.get(-status, -status)}")

    def _check_logs(self, step: Step, folder: Path) -> None:
        pattern = self.settings.failure_pattern
        for log in (folder / STDERR_FILE, folder / STDOUT_FILE):
            if pattern and log.exists() and (match := next(find_matches(log, pattern), None)):
                start = match.string.rfind("\n", 0, match.start()) + 1
                line = match.string[start : start + _CAUSE_LENGTH].partition("\n")[0]
                raise SimulationError(f"{step.name} reported: {line.strip()}")


def explain_failure(cause: str, folder: Path, *, kept: bool) -> str:
    """The reason to store: a line with the cause, one with the folder, then the end of the error output."""
    log = read_end(folder / STDERR_FILE, _LOG_LENGTH) or read_end(folder / STDOUT_FILE, _LOG_LENGTH)
    lines = [shorten(cause, _CAUSE_LENGTH), f"files kept in {folder}" if kept else "", log]
    return printable("\n".join(line for line in lines if line))


def _explain_no_start(step: Step, program: Path, error: OSError) -> str:
    problem = f"{step.name} could not be started ({error.strerror}: {error.filename})"
    if error.filename == str(program) and os.access(program, os.X_OK):
        return f"{problem}; a script needs a #! line that names an installed interpreter, and Unix line ends"
    return problem
