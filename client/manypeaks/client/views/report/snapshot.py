"""Everything that a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.designs import Designs, Evaluations, Failures, Result
from manypeaks.client.runs import Run
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.client.views.digest import free_variables, shortlist, switched_off, to_numbers
from manypeaks.client.views.findings import try_to_explain
from manypeaks.client.views.margins import Limit, limits_of
from manypeaks.client.views.plans import read_verifications
from manypeaks.client.wire.replies import join_evaluations
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.findings import Explanation, Verification
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.penalties import ordinary_rows

# With `most_rows`, this keeps a report below about 30 MB.
_MOST_CELLS = 2_000_000
_SUGGESTED = 5
_EARLY_RUNS = 200


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A study as it was read. While it runs, the parts may be moments apart.

    `evaluations` has only answers: no design that lacks an output, or that a revision has excluded.
    """

    status: Status
    result: Result
    evaluations: Evaluations
    no_answers: Evaluations
    failures: Failures
    explanation: Explanation | None = None
    is_sample: bool = False  # of the evaluations or the failures
    of_analyses: Mapping[str, Evaluations] = field(default_factory=dict)  # the completed runs of each
    records: Mapping[int, Run] = field(default_factory=dict)  # without values, for the sheets of a report
    verifications: Mapping[int, Verification] = field(default_factory=dict)
    most_rows: int = 20_000

    @classmethod
    def of(cls, study: Study) -> "Snapshot":
        snapshot = cls.sampled(study, 0)
        records = {run.id: run for run in study.runs(snapshot.held_ids, brief=True)}
        return replace(snapshot, explanation=try_to_explain(study, snapshot.result), records=records)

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
        whole = cls(
            status, result, evaluations.answers(), _no_answers(evaluations), failures, None, is_sample, runs
        )
        whole = replace(whole, verifications={found.id: found for found in read_verifications(study, status)})
        if not status.revisions:
            return whole
        designs = to_numbers(status.definition, failures.values)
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

    @cached_property
    def held_ids(self) -> Ints:
        """The designs on a page. If it has no room for all, those that it names and an even sample."""
        result, tables = self.result, (self.evaluations, self.no_answers, self.failures)
        outputs = sum(len(table.outputs) for table in (self.evaluations, *map(self.runs, self.stand_ins)))
        most = min(self.most_rows, _MOST_CELLS // (len(self.definition.variables) + outputs))
        leaders = [family.representative_id for family in result.families[: most // 4]]
        named = np.array(
            [*leaders, *result.ids[self.suggested_rows], self.status.baseline or 0, *self.verifications]
        )
        best = np.union1d(_thin(result.ids, most // 2), np.intersect1d(result.ids, named))
        others = np.setdiff1d(np.concatenate([table.ids for table in tables]), result.ids)
        return np.union1d(best, np.union1d(_thin(others, most - len(best)), np.intersect1d(others, named)))

    @cached_property
    def suggested_rows(self) -> Ints:
        """Of the result, for a first shortlist."""
        return (
            shortlist(self.result, self.definition, _SUGGESTED) if len(self.result) else np.zeros(0, np.int64)
        )

    @cached_property
    def copy_ids(self) -> list[int]:
        return [id_ for plan in self.status.plans if plan.name == "copies" for id_ in plan.ids]

    @property
    def stand_ins(self) -> list[str]:
        return [name for name in self.of_analyses if self.definition.analyses[name].stands_in_for]

    @cached_property
    def limits(self) -> dict[str, Limit]:
        return {limit.name: limit for limit in limits_of(self.definition, self.evaluations.outputs)}

    def numbers(self, designs: Designs) -> dict[str, Floats]:
        return numbers_of(self.definition, designs.values) if len(designs) else {}

    @cached_property
    def best_numbers(self) -> dict[str, Floats]:
        return self.numbers(self.result)

    def unit(self, name: str, numbers: Floats) -> Floats:
        """Where values of a free variable lie between its bounds, from 0 to 1."""
        return SearchSpace({name: self.definition.variables[name]}).encode(numbers[:, None])[:, 0]

    @cached_property
    def telling_variables(self) -> list[str]:
        """The free variables, by how much the best designs differ in them.

        Differences between families count most, then those within them, and then the move from the baseline
        or, without one, from an ordinary run.
        """
        names, runs = free_variables(self.definition), self.evaluations
        if not (len(self.result) and len(runs)):
            return names
        family = self.result.family - 1
        sizes = np.maximum(np.bincount(family), 1)
        is_baseline = runs.ids == self.status.baseline
        rows = np.flatnonzero(is_baseline) if is_baseline.any() else np.arange(min(len(runs), _EARLY_RUNS))
        earlier = to_numbers(self.definition, {name: column[rows] for name, column in runs.values.items()})
        best = to_numbers(self.definition, self.result.values)

        def weight(name: str, place: int) -> float:
            if np.isnan(self.best_numbers[name]).all():  # it is switched off
                return -1.0
            unit, start = self.unit(name, best[:, place]), np.median(self.unit(name, earlier[:, place]))
            between = np.var(np.bincount(family, unit) / sizes)
            return float(4 * between + np.var(unit) + (unit.mean() - start) ** 2 / 16)

        places = {name: place for place, name in enumerate(self.definition.variables)}
        return sorted(names, key=lambda name: -weight(name, places[name]))


def numbers_of(definition: StudyDefinition, values: Mapping[str, NDArray[Any]]) -> dict[str, Floats]:
    """Named columns in which a label stands as its position, and NaN where a variable is switched off."""
    numbers = dict(zip(definition.variables, to_numbers(definition, values).T, strict=True))
    for name, is_off in switched_off(definition, values).items():
        numbers[name] = np.where(is_off, np.nan, numbers[name])
    return numbers | {
        name: column.astype(np.float64) for name, column in values.items() if name not in numbers
    }


def _thin(ids: Ints, most: int) -> Ints:
    return ids[np.linspace(0, len(ids) - 1, min(max(most, 0), len(ids))).round().astype(np.int64)]


def _no_answers(evaluations: Evaluations) -> Evaluations:
    return replace(evaluations, excluded=~evaluations.excluded).answers()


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
