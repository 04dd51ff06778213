"""What happens inside the executor. Everything here can be pickled."""

import math
import time
import traceback
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import ManypeaksError, NoFaultError, SimulationError
from manypeaks.client.status import Setup
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_name
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import shorten


@dataclass
class Trace:
    """What a run notes of itself as it goes, so that it is known even if the run fails."""

    folder: str = ""
    setup: Setup | None = None
    is_kept: bool = False  # the folder
    job: str = ""
    seconds: float | None = None  # where the simulation took less time than the wait for it


class HaltError(ManypeaksError):
    """No run can start, through no fault of a design. The worker ends, and gives its candidates back."""


class MootError(SimulationError):
    """A run was ended because the study no longer wants it. There is nothing to report."""


class Simulate(Protocol):
    def __call__(self, candidate: Candidate, *, trace: Trace) -> Mapping[str, float]:
        """The candidate's outputs, or an exception."""


@dataclass(frozen=True, eq=False)
class Outcome:
    id: int
    outputs: dict[str, float] | None  # None if the run failed
    reason: str = ""
    seconds: float = 0.0
    values: dict[str, Value] = field(default_factory=dict)  # the design; older workers' files lack it
    no_fault: bool = False
    folder: str = ""
    setup: str = ""  # a fingerprint
    parts: Mapping[str, str] = field(default_factory=dict)  # of that set-up
    worker: str = ""  # known once it waits on disk, since another may send it
    job: str = ""
    is_moot: bool = False
    analysis: str | None = None


def outputs_of(definition: StudyDefinition, analysis: str | None) -> list[str]:
    """What each run of an analysis must give, or for None a whole design."""
    return list(definition.analysis_set.outputs[analysis]) if analysis else definition.required_outputs


def foreign_outputs(definition: StudyDefinition, analysis: str | None) -> set[str]:
    """Those of other analyses, which a shared script may write too."""
    own = definition.analysis_set.outputs.get(analysis) if analysis else None
    return definition.analysis_set.owners.keys() - own if own else set()


def left_out(needed: Collection[str], owners: Mapping[str, str], given: Collection[str]) -> list[str]:
    """The outputs of those analyses that a whole design has left out altogether, while it made others.

    As NaN they skip those runs for a design that breaks a limit anyway, and else fail them alone.
    """
    begun = {owners.get(name) for name in needed if name in given}
    return [name for name in needed if begun and owners.get(name) not in begun]


def describe_run(run: Candidate | Outcome) -> str:
    return f"run {run.id} of {run.analysis!r}" if run.analysis else f"run {run.id}"


def describe(error: BaseException) -> str:
    """The cause in the first line, then where it happened."""
    if isinstance(error, SimulationError):
        return str(error)
    frames = "".join(traceback.format_tb(error.__traceback__, limit=-3))
    return f"{type(error).__name__}: {shorten(str(error), 1_500)}\n{frames[-2_000:]}".rstrip()


def failed(candidate: Candidate, error: BaseException) -> Outcome:
    return Outcome(
        candidate.id,
        None,
        describe(error),
        values=candidate.values,
        no_fault=isinstance(error, NoFaultError),
        is_moot=isinstance(error, MootError),
        analysis=candidate.analysis,
    )


def run_one(simulate: Simulate, candidate: Candidate) -> Outcome:
    started, trace = time.perf_counter(), Trace()
    try:
        outcome = Outcome(candidate.id, dict(simulate(candidate, trace=trace)), values=candidate.values)
    except HaltError:
        raise
    except (Exception, SystemExit) as error:
        outcome = failed(candidate, error)
    setup = trace.setup or Setup("", {})
    seconds = time.perf_counter() - started if trace.seconds is None else trace.seconds
    return replace(
        outcome,
        seconds=seconds,
        folder=trace.folder,
        setup=setup.fingerprint,
        parts=setup.parts,
        job=trace.job,
        analysis=candidate.analysis,
    )


@dataclass(frozen=True)
class PythonModel:
    """A user's function from values to outputs, as a `Simulate`."""

    function: Callable[[dict[str, Value]], Any]
    required: Collection[str]
    owners: Mapping[str, str] = field(default_factory=dict)  # of those outputs, in a study with analyses

    def __call__(self, candidate: Candidate, *, trace: Trace | None = None) -> dict[str, float]:
        returned = self.function(dict(candidate.values))
        if not hasattr(returned, "items"):
            names = ", ".join(self.required)
            raise SimulationError(f"simulate returned {shorten(repr(returned))}; return a dict with {names}")
        outputs = {
            name: number
            for name, value in returned.items()
            if is_name(name) and name not in candidate.values and (number := _to_float(value)) is not None
        }
        if self.owners:
            outputs |= dict.fromkeys(left_out(self.required, self.owners, returned), math.nan)
        for name in self.required:
            if name not in outputs:
                found = shorten(repr(returned[name]) if name in returned else f"only {list(returned)}")
                raise SimulationError(f"simulate gave no number for {name!r}, but {found}")
        return outputs


def _to_float(value: Any) -> float | None:
    try:
        return (
            None
            if isinstance(value, str | bytes)
            else float(value.item() if hasattr(value, "item") else value)
        )
    except (TypeError, ValueError, OverflowError):
        return None
