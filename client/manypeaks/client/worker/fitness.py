"""Whether a worker can go on with a study that has been revised since its simulator was set up."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import StudyConflictError
from manypeaks.client.study import Study
from manypeaks.client.worker.attempts import Outcome
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.variables import Value

_REMEDY = "start this worker again with the revised study file"


@dataclass
class Fitness:
    """Each check raises `StudyConflictError` where going on would store wrong results, or none."""

    own: StudyDefinition  # what the simulator was set up for
    _current: StudyDefinition | None = None
    _assumed: Mapping[str, Value] = field(default_factory=dict)  # of variables that the simulator lacks
    _unread: list[str] = field(default_factory=list)  # required outputs that it does not insist on

    def follow(self, study: Study) -> None:
        if study.definition is self._current:
            return
        added = study.definition.variables.keys() - self.own.variables.keys()
        earlier = study.status().earlier_values if added else {}
        self._assumed = {name: earlier[name] for name in added}
        self._current = study.definition
        self._unread = [
            name for name in self._current.required_outputs if name not in self.own.required_outputs
        ]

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
        for name in self._unread if outcome.outputs is not None else ():
            if name not in (outcome.outputs or ()):
                raise StudyConflictError(
                    f"the study now needs the output {name!r}, which run {outcome.id} lacks; {_REMEDY}"
                )
