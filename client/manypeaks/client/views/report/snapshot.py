"""Everything that a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from manypeaks.client.designs import Designs, Evaluations, Failures, Result
from manypeaks.client.runs import Run
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.client.views.digest import free_variables
from manypeaks.client.views.findings import try_to_explain
from manypeaks.client.wire.replies import join_evaluations
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.findings import Explanation
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.penalties import ordinary_rows


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A study as it was read. While it runs, the parts may be moments apart.

    `evaluations` has only answers: no design that lacks an output, or that a revision has excluded.
    """

    status: Status
    result: Result
    evaluations: Evaluations
    failures: Failures
    explanation: Explanation | None = None
    is_sample: bool = False  # of the evaluations or the failures
    left_out: int = 0  # the designs that are no answers
    of_analyses: Mapping[str, Evaluations] = field(default_factory=dict)  # the completed runs of each

    @classmethod
    def of(cls, study: Study) -> "Snapshot":
        return replace(cls.sampled(study, 0), explanation=try_to_explain(study))

    @classmethod
    def sampled(cls, study: Study, size: int) -> "Snapshot":
        """Without an explanation, and with no more than `size` evaluations and failures. 0 takes all."""
        # The result is read first, so that the evaluations include all of it.
        result = study.result().as_estimated()
        evaluations, failures = study.evaluations(sample_size=size), study.failures(sample_size=size)
        status = study.status()
        is_sample = 0 < size < max(status.completed + status.imported + status.partial, status.failed)
        if is_sample and status.baseline and status.baseline not in evaluations.ids:
            evaluations = _with_run(evaluations, study.run(status.baseline), status.definition)
        runs = {name: study.evaluations(sample_size=size, analysis=name) for name in status.analyses}
        left_out = int(evaluations.excluded.sum())
        whole = cls(status, result, evaluations.answers(), failures, None, is_sample, left_out, runs)
        if not status.revisions:
            return whole
        designs = np.column_stack([whole.numbers(failures, name) for name in status.definition.variables])
        return replace(whole, failures=failures.where(SearchSpace.of(status.definition).contains(designs)))

    @property
    def definition(self) -> StudyDefinition:
        return self.status.definition

    def runs(self, analysis: str) -> Evaluations:
        """The completed runs of an analysis, also of designs that have had no other."""
        return self.of_analyses.get(analysis, self.evaluations)

    @property
    def failed_analyses(self) -> list[str]:
        return self.failures.analyses or [""] * len(self.failures)

    def numbers(self, designs: Designs, name: str) -> Floats:
        """A variable's column, in which a label stands as its position in the declared list."""
        column = designs.values[name]
        if labels := self.definition.variables[name].labels:
            position = {label: index for index, label in enumerate(labels)}
            return np.array([position.get(label, -1) for label in column], np.float64)
        return column.astype(np.float64)

    def unit(self, name: str, numbers: Floats) -> Floats:
        """Where values of a free variable lie between its bounds, from 0 to 1."""
        return SearchSpace({name: self.definition.variables[name]}).encode(numbers[:, None])[:, 0]

    @cached_property
    def telling_variables(self) -> list[str]:
        """The free variables: first those that tell the families apart, then those that vary within them."""
        names = free_variables(self.definition)
        if not len(self.result):
            return names
        family = self.result.family - 1
        sizes = np.maximum(np.bincount(family), 1)

        def weight(name: str) -> float:
            unit = self.unit(name, self.numbers(self.result, name))
            between = np.var(np.bincount(family, unit) / sizes)
            return float(4 * between + np.var(unit))

        return sorted(names, key=weight, reverse=True)

    def leading_variables(self, count: int) -> list[str]:
        """The most telling variables, in declared order."""
        chosen = set(self.telling_variables[:count])
        return [name for name in self.definition.variables if name in chosen]


def _with_run(evaluations: Evaluations, run: Run, definition: StudyDefinition) -> Evaluations:
    if run.state != "completed" or run.excluded:
        return evaluations
    outputs = {name: np.array([run.outputs.get(name, np.nan)]) for name in evaluations.outputs}
    values = {
        name: np.array([value], object if isinstance(value, str) else None)
        for name, value in run.values.items()
    }
    violation = Scoring(definition).violation(np.column_stack(list(outputs.values())))
    own = Evaluations(np.array([run.id]), values, outputs, violation, np.array([run.imported]))
    return join_evaluations([evaluations, own], by_id=True)


def extent(values: Floats, percentile: float = 0) -> tuple[float, float]:
    """The range between a percentile and its mirror, without penalties such as 1e30."""
    values = np.clip(values[np.isfinite(values)], -1e300, 1e300)
    if not len(values):
        return 0.0, 1.0
    low, high = np.percentile(
        ordinary_rows(values[:, None]), [percentile, 100 - percentile], method="nearest"
    )
    return float(low), float(high)
