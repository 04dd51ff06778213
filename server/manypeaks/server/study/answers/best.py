"""The best set and its families. Looking at it never changes the run."""

import hashlib
from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Rows
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.families import EARLY_RESULTS, History, find_families
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.search.proposer import SEARCH_PART, Inbox, Proposer
from manypeaks.server.study.state import Study

_MUCH_DOUBT = 0.5


@dataclass(frozen=True, eq=False)
class Estimates(Rows):
    """What a noisy study takes its designs to be worth."""

    outputs: Floats  # a column for each scored output
    errors: Floats
    violation: Floats  # with the margin for those errors

    @classmethod
    def of(cls, spec: Spec, best: BestSet) -> "Estimates":
        results, estimates = best.results, best.estimates
        # Before there are enough results for a model, each value is its own estimate, of unknown error.
        scores = np.hstack([results.objectives, results.constraints]) if estimates is None else estimates
        scores = scores[:, : len(spec.scoring.sources)]
        errors = np.full(scores.shape, np.nan) if best.errors is None else best.errors
        return cls(*spec.scoring.outputs_of(scores, errors), results.violation)


@dataclass(frozen=True, eq=False)
class Chances(Rows):
    """What a study with a reliability predicts of its designs as built."""

    chances: Floats
    doubts: Floats  # the share of the scatter at a near limit that is the model's own error
    violation: Floats  # 0 only where the chance is enough

    def warnings(self, wanted: float | None) -> list[str]:
        if not len(self) or np.isnan(self.chances).all():
            return ["There are too few results to predict any design's chance as built."] * bool(len(self))
        remedy = "With more budget, the search spends runs there."
        if self.violation[0] == 0:
            cautious = "The model is unsure near the best design, so that keeps more room than it may need."
            return [f"{cautious} {remedy}"] * bool(self.doubts[0] > _MUCH_DOUBT)
        most = f"{np.floor(1000 * self.chances.max()) / 10:g}%"
        unsure = f" The model is too unsure near that design to support the claim. {remedy}"
        shortfall = f"No design is shown to hold as built with a chance of {wanted}; the nearest has {most}."
        return [shortfall + unsure * bool(self.doubts[self.chances.argmax()] > _MUCH_DOUBT)]


@dataclass(frozen=True, eq=False)
class Best:
    """Rows in display order: by family, best family first."""

    rows: Ints  # the completed runs' row numbers
    fronts: Ints
    family: Ints
    representatives: Ints  # for each family, a position in `rows`
    globally_optimal: Bools  # for each family
    estimates: Estimates | None  # in a noisy study
    built: Chances | None  # in one with a reliability

    @property
    def digest(self) -> str:
        """Equal on every replica that finds the same set."""
        return hashlib.blake2b(self.rows.tobytes() + self.family.tobytes(), digest_size=8).hexdigest()


@dataclass(frozen=True, eq=False)
class Gathered:
    """All that it takes to find the best set, so that the study can go on meanwhile."""

    spec: Spec
    rows: int
    search: bytes | None
    inbox: Inbox
    history: History

    @classmethod
    def of(cls, study: Study) -> "Gathered":
        search, rows = study.session.part(SEARCH_PART), study.ledger.extent.rows
        return cls(study.spec, rows, search, Inbox.read(study), _history(study))

    def own_set(self) -> BestSet:
        """What a copy of the algorithm holds once it has absorbed the newest results too."""
        search = Proposer(self.spec, self.search)
        search.hear(self.inbox)
        return search.algorithm.best()

    def group(self, best: BestSet) -> Best:
        shape = self.spec.shape
        found = find_families(shape.domain, best, self.history, has_objectives=shape.has_objectives)
        fronts = best.fronts[found.rows]
        if self.spec.scoring.objective_count == 1:
            # Optima that tie are all on the first front, though they differ in their last digits.
            fronts = np.where(found.globally_optimal[found.family - 1], 1, fronts)
        rows = best.results.keys[found.rows]
        estimates = Estimates.of(self.spec, best)[found.rows] if self.spec.definition.noisy else None
        built = None
        if best.chances is not None and best.doubts is not None:
            built = Chances(best.chances, best.doubts, best.results.violation)[found.rows]
        return Best(
            rows, fronts, found.family, found.representatives, found.globally_optimal, estimates, built
        )


def _history(study: Study) -> History:
    spec, extent = study.spec, study.ledger.extent
    # Reading a generation more than is wanted makes the choice independent of the order of Tells.
    generation = max(1_000, 2 * (spec.definition.algorithm.population or 0))
    # With several objectives, the algorithm's own model finds the families.
    is_wanted = spec.scoring.objective_count == 1 or not spec.definition.algorithm.surrogate
    count = History.recent_runs(spec.space.domain)
    early_span, recent_span = (EARLY_RESULTS + generation, count + generation) if is_wanted else (0, 0)

    history = study.history
    first = history.answers(history.read(0, min(extent.rows, early_span)))
    # The study's own runs come first: imports are often good designs only.
    earliest = np.lexsort((first.ids, first.imported))[:EARLY_RESULTS]
    last = history.answers(history.read(max(extent.rows - recent_span, 0), extent.rows))
    failures = history.failures(max(extent.failures_recorded - recent_span, 0), extent.failures_recorded)
    return History(
        spec.scoring.objectives(first.outputs[earliest]),
        last.by_id[-count:].to_results(spec),
        history.failed_points(failures)[0][-count:],
    )
