"""A study's algorithm, with the proposals that it has made and no worker has taken yet."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress, Shape
from manypeaks.core.algorithms.interface.batches import Proposals, Results
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.server.storage.packing import pack_arrays, unpack_arrays
from manypeaks.server.study.evaluations import pack_points, unpack_points
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.stored import StoredStudy

SEARCH_PART = "search"
_QUEUE = "study.queue."

# A flood of results is absorbed in pieces, since selection costs more than linear time.
_ROWS_PER_ABSORB = 2_000


@dataclass(frozen=True, eq=False)
class Inbox:
    """What the algorithm has not heard yet, by id, so that the order of Tells makes no difference."""

    results: Results
    failures: Proposals
    progress: Progress

    @classmethod
    def read(cls, study: StoredStudy) -> "Inbox":
        ledger, spec = study.ledger, study.spec
        evaluations = study.read(ledger.absorbed_rows, ledger.rows)
        order = np.argsort(evaluations.ids)
        failed = sorted(
            study.failures(ledger.absorbed_failures, ledger.failures_recorded), key=lambda f: f.id
        )
        x, _ = unpack_points([failure.point for failure in failed], spec)
        return cls(
            evaluations[order].to_results(order + ledger.absorbed_rows, spec),
            Proposals(x.copy(), np.array([failure.tag for failure in failed], np.int64)),
            Progress(ledger.spent, spec.definition.budget),
        )


class Search:
    def __init__(self, spec: Spec, stored: bytes | None) -> None:
        definition, scoring = spec.definition, spec.scoring
        shape = Shape(spec.space.domain, scoring.objective_count, scoring.constraint_count)
        self.algorithm = build_algorithm(definition.algorithm, shape, definition.seed or 0)
        self._space = spec.space
        self.set_queue(Proposals.untagged(np.empty((0, shape.domain.dimension))))
        if stored is not None:
            state = unpack_arrays(stored)
            self.set_queue(Proposals.load(state, _QUEUE))
            self.algorithm.load({name: array for name, array in state.items() if not name.startswith(_QUEUE)})

    def set_queue(self, queue: Proposals) -> None:
        self.queue: Proposals = queue
        self.queue_points: list[bytes] = pack_points(queue.x, self._space.decode(queue.x))

    def hear(self, inbox: Inbox, queue_taken: int) -> None:
        """Take back the queue, which the news makes stale, and pass the news on."""
        if queue_taken < len(self.queue):
            self.algorithm.withdraw(self.queue[queue_taken:], failed=False)
        self.queue, self.queue_points = self.queue[:0], []
        if len(inbox.failures):
            self.algorithm.withdraw(inbox.failures, failed=True)
        step = max(_ROWS_PER_ABSORB, 2 * self.algorithm.setup.population)
        for start in range(0, len(inbox.results), step):
            self.algorithm.absorb(inbox.results[start : start + step], inbox.progress)

    def end_generation(self, study: StoredStudy) -> None:
        """Absorb all that has come in. The caller saves."""
        ledger = study.ledger
        self.hear(Inbox.read(study), ledger.queue_taken)
        ledger.absorbed_rows, ledger.absorbed_failures = ledger.rows, ledger.failures_recorded
        ledger.absorbed_spent = ledger.spent
        ledger.generation_size = ledger.queue_taken = 0

    def save(self, study: StoredStudy) -> None:
        """Store the algorithm, and what is left of the queue."""
        left, study.ledger.queue_taken = slice(study.ledger.queue_taken, None), 0
        self.queue, self.queue_points = self.queue[left], self.queue_points[left]
        study.session.put_part(SEARCH_PART, pack_arrays({**self.algorithm.dump(), **self.queue.dump(_QUEUE)}))
        study.ledger.search_revision += 1
        study.changed = True
