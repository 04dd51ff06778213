"""Whether a worker can go on with a study that has been revised since its simulators were set up."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import StudyConflictError
from manypeaks.client.study import Study
from manypeaks.client.worker.attempts import Outcome, describe_run, outputs_of
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.variables import Value

_REMEDY = "start this worker again with the revised study file"


@dataclass
class Fitness:
    """Each check raises `StudyConflictError` where going on would store wrong results, or none."""

    own: StudyDefinition  # what the simulators were set up for
    offered: Collection[str | None]  # their analyses; None is for whole designs
    asked: list[str] = field(default_factory=list)  # those of them that the study still has
    objection: str = ""  # to taking any more runs
    _current: StudyDefinition | None = None
    _assumed: Mapping[str, Value] = field(default_factory=dict)  # of variables that the simulators lack
    # Needed outputs that a simulator does not insist on.
    _unread: Mapping[str | None, list[str]] = field(default_factory=dict)

    def follow(self, study: Study) -> None:
        if study.definition is self._current:
            return
        added = study.definition.variables.keys() - self.own.variables.keys()
        earlier = study.status().earlier_values if added else {}
        self._assumed = {name: earlier[name] for name in added}
        self._current = now = study.definition
        kept = [name for name in self.offered if name is None or name in now.analyses]
        self.asked = [name for name in kept if name]
        self._unread = {
            name: [output for output in outputs_of(now, name) if output not in outputs_of(self.own, name)]
            for name in kept
        }
        self.objection = self._objection(now, kept)

    def _objection(self, now: StudyDefinition, kept: list[str | None]) -> str:
        if not kept:
            return f"the study no longer has the analysis {next(iter(self.offered))!r}"
        # With `runs_as`, what was the real analysis has become such a stand-in.
        for name in now.analysis_set.stand_ins:
            real = now.analyses[name].stands_in_for
            if name not in self.own.analyses and (real in kept or None in kept):
                return f"{name!r} now stands in for {real!r}, and the simulator here may be either of them"
        return ""

    def check_objection(self) -> None:
        if self.objection:
            raise StudyConflictError(f"{self.objection}; {_REMEDY}")

    def check_idleness(self, study: Study) -> None:
        """For a worker that is meant to run every analysis, and has nothing to do."""
        real = study.definition.analysis_set.real if self.asked else []
        if (lacking := [name for name in real if name not in self.asked]) and not study.status().in_flight:
            raise StudyConflictError(
                f"the study now waits for the analysis {lacking[0]!r}, which is unknown here; {_REMEDY}"
            )

    def check_candidates(self, candidates: Iterable[Candidate]) -> None:
        needed = self.own.formula_set.of_variables if self.own.formulas else ()
        for candidate in candidates if needed or self._assumed else ():
            for name, value in self._assumed.items():
                if candidate.values[name] != value:
                    raise StudyConflictError(
                        f"the study now varies {name!r}, which is unknown here; {_REMEDY}"
                    )
            for name in needed:
                if name not in candidate.values:
                    raise StudyConflictError(f"the study no longer has the formula {name!r}; {_REMEDY}")

    def check_outcome(self, outcome: Outcome) -> None:
        for name in self._unread.get(outcome.analysis, ()) if outcome.outputs is not None else ():
            if name not in (outcome.outputs or ()):
                raise StudyConflictError(
                    f"the study now needs the output {name!r}, which {describe_run(outcome)} lacks; {_REMEDY}"
                )
