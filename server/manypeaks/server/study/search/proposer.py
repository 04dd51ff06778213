"""A study's algorithm, with the proposals that it has made and no worker has taken yet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, Proposals, Results
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.arrays import Floats
from manypeaks.core.staging.correction import Corrections
from manypeaks.server.storage.packing import pack_arrays, unpack_arrays
from manypeaks.server.storage.records import Failure
from manypeaks.server.study import upgrades
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed, copies
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.completed import CompletedRuns, join_points
from manypeaks.server.study.runs.takebacks import NONE

SEARCH_PART = "search"
_OWN, _QUEUE, _CORRECTIONS = "study.", "study.queue.", "study.corrections."

# A flood of results is absorbed in pieces, since selection costs more than linear time.
_ROWS_PER_ABSORB = 2_000


@dataclass(frozen=True, eq=False)
class Inbox:
    """What the algorithm has not heard yet, by id, so that the order of Tells makes no difference."""

    results: Results
    others: Results | None  # they are no answers
    ruled_out: Floats | None
    failures: Proposals | None
    queue_taken: int
    progress: Progress

    @classmethod
    def read(cls, study: RunBook) -> "Inbox":
        history, cursor, extent, spec = study.history, study.ledger.cursor, study.ledger.extent, study.spec
        runs = history.read(cursor.absorbed_rows, extent.rows)
        failures = history.failures(cursor.absorbed_failures, extent.failures_recorded)
        failed = _dead_ends(study, failures, runs)
        progress = Progress(int(study.spent), spec.definition.budget)
        wholes = history.wholes(runs)
        results, others = wholes.answers.by_id.to_results(spec), _others(spec, wholes)
        return cls(results, others, _ruled_out(study), failed, cursor.queue_taken, progress)


def _others(spec: Spec, runs: CompletedRuns) -> Results | None:
    if not spec.has_outsiders or not runs.excluded.any():
        return None
    return runs[runs.excluded].placed(spec).to_results(spec)


def _ruled_out(study: RunBook) -> Floats | None:
    """The points of the designs whose copies show that they fall short of the reliability."""
    spec = study.spec
    if not (spec.shape.reliability and spec.plans):
        return None
    ids = [number for number in copies.verified_designs(spec) if copies.verification(study, number).refutes]
    designs = [closed.design_of(study, number, "id") for number in ids]
    return spec.space.encode(np.reshape(designs, (len(ids), len(spec.definition.variables))))


def _dead_ends(
    study: RunBook, failures: list[Failure], runs: CompletedRuns | None = None
) -> Proposals | None:
    """The designs of these failures and runs that have ended with no result for the algorithm."""
    if not study.spec.in_parts:
        return Proposals(*study.history.failed_points(failures)) if failures else None
    numbers = [failure.id for failure in failures] + (runs.ids[~runs.imported].tolist() if runs else [])
    spec, dossiers = study.spec, study.history.dossiers.by_id
    ended = [dossiers[n] for n in sorted(set(map(design_id, numbers))) if not study.open_runs([n])]
    dead = [
        dossier
        for dossier in ended
        if dossier.is_inside and dossier.whole_row == NONE
        if dossier.has_failed(spec) or not (dossier.missing and spec.definition.algorithm.surrogate)
    ]
    tags = [study.tag_of(dossier) for dossier in dead]
    return Proposals(np.array([dossier.x for dossier in dead]), np.array(tags)) if dead else None


class Proposer:
    def __init__(self, spec: Spec, stored: bytes | None) -> None:
        self.algorithm = build_algorithm(spec.definition.algorithm, spec.shape, spec.definition.seed or 0)
        self._space, self.corrections = spec.space, Corrections()
        self.set_queue(Proposals.untagged(np.empty((0, spec.shape.domain.dimension))))
        if stored is not None:
            state = self.algorithm.dump() | upgrades.search(unpack_arrays(stored))
            self.set_queue(Proposals.load(state, _QUEUE))
            self.algorithm.load({name: array for name, array in state.items() if not name.startswith(_OWN)})
            own = {n.removeprefix(_CORRECTIONS): a for n, a in state.items() if n.startswith(_CORRECTIONS)}
            self.corrections.load(own)

    def set_queue(self, queue: Proposals) -> None:
        self.queue: Proposals = queue
        self.queue_points: Floats = join_points(queue.x, self._space.decode(queue.x))

    def hear(self, inbox: Inbox) -> None:
        """Take back the queue, which the news makes stale, and pass the news on."""
        if inbox.queue_taken < len(self.queue):
            self.algorithm.withdraw(self.queue[inbox.queue_taken :], failed=False)
        self.queue, self.queue_points = self.queue[:0], self.queue_points[:0]
        if inbox.failures:
            self.algorithm.withdraw(inbox.failures, failed=True)
        if inbox.others:
            self.algorithm.witness(inbox.others)
        if inbox.ruled_out is not None:
            self.algorithm.rule_out(inbox.ruled_out)
        for results in self._in_pieces(inbox.results):
            self.algorithm.absorb(results, inbox.progress)

    def relearn(self, study: RunBook) -> None:
        """Pass every run that counts to a new algorithm, which proposed none of them."""
        history = study.history
        for failures in history.failure_parts():
            if failed := _dead_ends(study, failures):
                self.algorithm.withdraw(Proposals.untagged(failed.x), failed=True)
        for part in history.parts() if study.spec.has_outsiders else ():
            if others := _others(study.spec, history.wholes(part)):
                self.algorithm.witness(others)
        if (ruled_out := _ruled_out(study)) is not None:
            self.algorithm.rule_out(ruled_out)
        parts = (history.answers(part).by_id.to_results(history.spec) for part in history.parts())
        untagged = (replace(part, tags=np.full(len(part), UNTAGGED)) for part in parts)
        progress = Progress(int(study.spent), history.spec.definition.budget)
        self.algorithm.relearn(chain.from_iterable(map(self._in_pieces, untagged)), progress)

    def to_bytes(self, queue_taken: int) -> bytes:
        """The algorithm and the rest of the queue, which from now on is the whole."""
        self.queue, self.queue_points = self.queue[queue_taken:], self.queue_points[queue_taken:]
        own = {_CORRECTIONS + name: array for name, array in self.corrections.dump().items()}
        return pack_arrays({**self.algorithm.dump(), **self.queue.dump(_QUEUE), **own})

    def _in_pieces(self, results: Results) -> Iterator[Results]:
        step = max(_ROWS_PER_ABSORB, 2 * self.algorithm.setup.population)
        return (results[start : start + step] for start in range(0, len(results), step))
