"""The model behind Predict and Explain. It is made from a copy of the runs, while the study goes on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.errors import InputError, shorten
from manypeaks.core.explaining.emulator import Emulator, Runs
from manypeaks.core.explaining.explanation import (
    MOST_FAMILIES,
    Baseline,
    Question,
    can_vary,
    describe_poor,
    explain,
)
from manypeaks.core.explaining.tolerances import as_built
from manypeaks.core.findings import Explanation, Prediction, Verification
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.regression import FEWEST_RESULTS
from manypeaks.core.model.threads import single_thread
from manypeaks.core.staging.correction import Corrections, Estimator
from manypeaks.core.staging.known import Known
from manypeaks.server.study.answers.best import Best
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed, copies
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
    verifications: Sequence[Verification] = ()
    warnings: Sequence[str] = ()  # of the result

    @classmethod
    def of(cls, study: Study, best: Best) -> "Model":
        spec, ledger, history = study.spec, study.ledger, study.history
        size = int(np.clip(_MOST_CELLS / (spec.point_width + len(spec.outputs)), _LEAST_ROWS, _MOST_ROWS))
        leaders = best.representatives[:MOST_FAMILIES]
        others = np.setdiff1d(np.linspace(0, len(best.rows), size // 2, endpoint=False).astype(int), leaders)
        chosen = best.rows[np.append(leaders, others[: len(best.rows)])]
        sample = history.designs(history.read_spans(sample_spans(ledger.extent.rows, size)))
        sample = sample[_are_evidence(spec, sample.designs)]
        results = CompletedRuns.join([history.read_scattered(chosen), sample[~np.isin(sample.keys, chosen)]])
        failures = history.failures_in(sample_spans(ledger.extent.failures_recorded, size))
        failed = designs_of(
            [f for f in failures if spec.lanes.by_name[spec.lanes.analysis(f.id)].is_real], spec
        )
        dossiers = all_dossiers(study) if spec.analyses.stand_ins else {}
        runs = Runs(
            *(results.designs, results.outputs, spec.outputs, np.arange(len(chosen))),
            is_late=(results.ids > 0.75 * ledger.designs.next_id) & ~results.imported,
            failed=failed[_are_evidence(spec, failed)],
            total=history.design_count if ledger.extent.rows > size else len(results),
            is_excluded=results.excluded,
        )
        return cls(
            spec,
            runs,
            _question(study, best, results[: len(leaders)]),
            to_known(study, dossiers) if dossiers else None,
            copies.latest_verifications(study),
            best.built.warnings(spec.definition.reliability) if best.built else (),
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
            found, stand_ins = self._findings(), tuple(estimator.agreements() if estimator else ())
        notes = (*self.warnings, *found.notes)
        return replace(found, notes=notes, stand_ins=stand_ins, verifications=tuple(self.verifications))

    def chance_as_built(self, number: int, design: Floats) -> float | None:
        """As the result has it, or else as the model does. None where that cannot tell."""
        if np.isfinite(chance := self.question.chances.get(number, np.nan)):
            return chance
        if self._shortage or not _are_evidence(self.spec, design[None])[0]:
            return None
        with single_thread():
            if not can_vary(self.emulator):
                return None
            outputs = self.emulator.predict(design[None]).outputs
            scored = np.array([outputs[name][0] for name in self.spec.scored_outputs])
            return as_built(self.emulator, design, scored, 1).feasible_chance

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


def _are_evidence(spec: Spec, designs: Floats) -> Bools:
    """Whether a model has a place for them, be they answers or not."""
    return np.asarray(np.isfinite(spec.space.place(designs)).all(axis=1))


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
    ids, built = leaders.ids.tolist(), best.built and best.built[best.representatives[: len(leaders)]]
    chances = dict(zip(ids, built.chances.tolist(), strict=True)) if built else {}
    return Question(ids, outputs, is_feasible, baseline, left, chances)
