"""The model behind Predict and Explain. It is made from a copy of the runs, while the study goes on."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError, shorten
from manypeaks.core.explaining.emulator import Emulator, Runs
from manypeaks.core.explaining.explanation import MOST_FAMILIES, Baseline, Question, describe_poor, explain
from manypeaks.core.findings import Explanation, Prediction
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.regression import FEWEST_RESULTS
from manypeaks.core.model.threads import single_thread
from manypeaks.core.staging.correction import Corrections, Estimator
from manypeaks.core.staging.known import Known
from manypeaks.server.study.answers.best import Best
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.completed import CompletedRuns, designs_of
from manypeaks.server.study.runs.history import sample_spans
from manypeaks.server.study.search.appraising import all_dossiers, to_known
from manypeaks.server.study.state import Study

# These bound the time for which the copy holds the study up.
_MOST_ROWS, _MOST_CELLS, _LEAST_ROWS = 4_000, 400_000, 200


@dataclass(frozen=True, eq=False)
class Model:
    """The costly parts are worked out when they are first needed."""

    spec: Spec
    runs: Runs
    question: Question
    known: Known | None = None  # in a study with stand-ins

    @classmethod
    def of(cls, study: Study, best: Best) -> "Model":
        spec, ledger, history = study.spec, study.ledger, study.history
        size = int(np.clip(_MOST_CELLS / (spec.point_width + len(spec.outputs)), _LEAST_ROWS, _MOST_ROWS))
        leaders = best.representatives[:MOST_FAMILIES]
        others = np.setdiff1d(np.linspace(0, len(best.rows), size // 2, endpoint=False).astype(int), leaders)
        chosen = best.rows[np.append(leaders, others[: len(best.rows)])]
        sample = history.designs(history.read_spans(sample_spans(ledger.extent.rows, size)))
        sample = sample[spec.space.contains(sample.designs)] if spec.in_parts else sample.answers
        results = CompletedRuns.join([history.read_scattered(chosen), sample[~np.isin(sample.keys, chosen)]])
        failures = history.failures_in(sample_spans(ledger.extent.failures_recorded, size))
        failed = designs_of(
            [f for f in failures if spec.lanes.by_name[spec.lanes.analysis(f.id)].is_real], spec
        )
        dossiers = all_dossiers(study) if spec.analyses.stand_ins else {}
        runs = Runs(
            *(results.designs, results.outputs, spec.outputs, np.arange(len(chosen))),
            is_late=(results.ids > 0.75 * ledger.designs.next_id) & ~results.imported,
            failed=failed[spec.space.contains(failed)],
            total=history.design_count if ledger.extent.rows > size else len(results),
        )
        return cls(
            spec,
            runs,
            _question(study, best, results[: len(leaders)]),
            to_known(study, dossiers) if dossiers else None,
        )

    @property
    def _shortage(self) -> str:
        has = len(self.runs.designs)
        return f"A model needs {FEWEST_RESULTS} results, and the study has {has}." * (has < FEWEST_RESULTS)

    @property
    def size(self) -> int:
        """Roughly in proportion to the time that it takes to fit."""
        return self.runs.designs.size * len(self.spec.outputs)

    @property
    def is_fitted(self) -> bool:
        return "emulator" in vars(self)

    @cached_property
    def emulator(self) -> Emulator:
        if self._shortage:
            raise InputError("study", self._shortage)
        with single_thread():
            return Emulator(self.spec.definition, self.spec.space, self.runs)

    @cached_property
    def explanation(self) -> Explanation:
        with single_thread():
            estimator = self.known and Estimator(self.spec.stages, self.known, Corrections())
            return replace(self._findings(), stand_ins=tuple(estimator.agreements() if estimator else ()))

    def _findings(self) -> Explanation:
        if self._shortage:
            names = self.spec.outputs
            unknown = dict.fromkeys(names, np.nan), {name: dict[str, float]() for name in names}
            return Explanation(self.runs.total, *unknown, notes=(self._shortage,))
        return explain(self.emulator, self.question)

    def predict(self, designs: Floats) -> Prediction:
        space, names = self.spec.space, list(self.spec.definition.variables)
        for row, column in np.argwhere(~space.allowed(designs))[:1].tolist():
            problem = "has a value that the variable cannot take, so no run can support a prediction"
            raise InputError(f"variables.{shorten(names[column])}[{row}]", f"row {row} {problem}")
        designs, warnings = space.canonical(designs), describe_poor(self.emulator)
        if len(outside := np.flatnonzero(~space.contains(designs))):
            which = "A design" if len(designs) > 1 else "This design"
            rule = space.broken_rule(designs[outside[0]])
            warnings.append(f"{which} breaks {rule!r}, so the study has tried nothing like it.")
        prediction = self.emulator.predict(designs)
        return replace(prediction, warnings=(*prediction.warnings, *warnings))


def _question(study: Study, best: Best, leaders: CompletedRuns) -> Question:
    spec, ledger, width = study.spec, study.ledger, len(study.spec.scored_outputs)
    outputs, violation = leaders.outputs[:, :width], leaders.violation(spec)
    if best.estimates is not None:
        estimates = best.estimates[best.representatives[: len(leaders)]]
        outputs, violation = estimates.outputs, estimates.violation
    baseline = Baseline(None, np.full(width, np.nan)) if ledger.mark.baseline else None
    runs = closed.of_designs(study, [ledger.mark.baseline]).values()
    if rows := [run.row for run in runs if run.outputs is not None and not run.takeback]:
        own = study.history.read_scattered(np.array(rows[:1]))
        baseline = Baseline(None if own.excluded[0] else own.designs[0], own.outputs[0, :width])
    is_feasible = bool(len(leaders) and violation[0] == 0)
    in_wholes = partial(ledger.shares.in_wholes, ledger.budget, lanes=spec.lanes.by_name)
    left = 0 if study.state == "exhausted" else round(in_wholes("results") + in_wholes("failed"))
    return Question(leaders.ids.tolist(), outputs, is_feasible, baseline, simulations=left)
