"""The best set and its families. Looking at it never changes the run."""

import hashlib
from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Rows
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.families import EARLY_RESULTS, History, find_families
from manypeaks.server.study.search import SEARCH_PART, Inbox, Search
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study


@dataclass(frozen=True, eq=False)
class Estimates(Rows):
    """What a noisy study takes its designs to be worth."""

    outputs: Floats  # a column for each scored output
    errors: Floats
    violation: Floats  # with the margin for those errors

    @classmethod
    def of(cls, spec: Spec, best: BestSet) -> "Estimates":
        results = best.results
        # Before there are enough results for a model, each value is its own estimate, of unknown error.
        scores = (
            np.hstack([results.objectives, results.constraints]) if best.estimates is None else best.estimates
        )
        errors = np.full(scores.shape, np.nan) if best.errors is None else best.errors
        return cls(*spec.scoring.outputs_of(scores, errors), results.violation)


@dataclass(frozen=True, eq=False)
class Best:
    """Rows in display order: by family, best family first."""

    rows: Ints  # the evaluations' row numbers
    fronts: Ints
    family: Ints
    representatives: Ints  # for each family, a position in `rows`
    globally_optimal: Bools  # for each family
    estimates: Estimates | None  # in a noisy study

    @property
    def digest(self) -> str:
        """Equal on every replica that finds the same set."""
        return hashlib.blake2b(self.rows.tobytes() + self.family.tobytes(), digest_size=8).hexdigest()


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that it takes to find the best set, so that the study can go on meanwhile."""

    spec: Spec
    rows: int
    search: bytes | None
    queue_taken: int
    inbox: Inbox
    history: History

    @classmethod
    def of(cls, study: Study) -> "Snapshot":
        search, ledger = study.session.part(SEARCH_PART), study.ledger
        return cls(study.spec, ledger.rows, search, ledger.queue_taken, Inbox.read(study), _history(study))

    def own_set(self) -> BestSet:
        """What a copy of the algorithm holds once it has absorbed the newest results too."""
        search = Search(self.spec, self.search)
        search.hear(self.inbox, self.queue_taken)
        return search.algorithm.best()

    def group(self, best: BestSet) -> Best:
        found = find_families(self.spec.space.domain, best, self.history)
        fronts = best.fronts[found.rows]
        if self.spec.scoring.objective_count == 1:
            # Optima that tie are all on the first front, though they differ in their last digits.
            fronts = np.where(found.globally_optimal[found.family - 1], 1, fronts)
        rows = best.results.keys[found.rows]
        estimates = Estimates.of(self.spec, best)[found.rows] if self.spec.definition.noisy else None
        return Best(rows, fronts, found.family, found.representatives, found.globally_optimal, estimates)


def version_of(study: Study) -> tuple[object, ...]:
    """Changes whenever the best set may."""
    ledger = study.ledger
    return (study.uid, ledger.rows, ledger.failures_recorded, ledger.search_revision, ledger.spec_revision)


def _history(study: Study) -> History:
    spec, ledger = study.spec, study.ledger
    # Reading a generation more than is wanted makes the choice independent of the order of Tells.
    generation = max(1_000, 2 * (spec.definition.algorithm.population or 0))
    # With several objectives, the algorithm's own model finds the families.
    is_wanted = spec.scoring.objective_count == 1 or not spec.definition.algorithm.surrogate
    count = History.recent_runs(spec.space.domain)
    early_span, recent_span = (EARLY_RESULTS + generation, count + generation) if is_wanted else (0, 0)

    history = study.history
    first = history.read(0, min(ledger.rows, early_span)).answers
    # The study's own runs come first: imports are often good designs only.
    earliest = np.lexsort((first.ids, first.imported))[:EARLY_RESULTS]
    last = history.read(max(ledger.rows - recent_span, 0), ledger.rows).answers
    failures = history.failures(max(ledger.failures_recorded - recent_span, 0), ledger.failures_recorded)
    return History(
        spec.scoring.objectives(first.outputs[earliest]),
        last[np.argsort(last.ids)[-count:]].to_results(spec),
        history.failed_points(failures)[0][-count:],
    )
