"""A study's algorithm, with the proposals that it has made and no worker has taken yet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, Proposals, Results
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.arrays import Floats
from manypeaks.server.storage.packing import pack_arrays, unpack_arrays
from manypeaks.server.study.evaluations import Evaluations, join_points
from manypeaks.server.study.ledger import Ledger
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
        ledger, history = study.ledger, study.history
        evaluations = history.read(ledger.absorbed_rows, ledger.rows).answers
        failures = history.failures(ledger.absorbed_failures, ledger.failures_recorded)
        return cls(
            evaluations[np.argsort(evaluations.ids)].to_results(study.spec),
            Proposals(*history.failed_points(failures)),
            Progress(ledger.spent, study.spec.definition.budget),
        )


class Search:
    def __init__(self, spec: Spec, stored: bytes | None) -> None:
        definition, shape = spec.definition, spec.shape
        self.algorithm = build_algorithm(definition.algorithm, shape, definition.seed or 0)
        self._space = spec.space
        self.set_queue(Proposals.untagged(np.empty((0, shape.domain.dimension))))
        if stored is not None:
            state = unpack_arrays(stored)
            self.set_queue(Proposals.load(state, _QUEUE))
            self.algorithm.load({name: array for name, array in state.items() if not name.startswith(_QUEUE)})

    def set_queue(self, queue: Proposals) -> None:
        self.queue: Proposals = queue
        self.queue_points: Floats = join_points(queue.x, self._space.decode(queue.x))

    def hear(self, inbox: Inbox, queue_taken: int) -> None:
        """Take back the queue, which the news makes stale, and pass the news on."""
        if queue_taken < len(self.queue):
            self.algorithm.withdraw(self.queue[queue_taken:], failed=False)
        self.queue, self.queue_points = self.queue[:0], self.queue_points[:0]
        if len(inbox.failures):
            self.algorithm.withdraw(inbox.failures, failed=True)
        for results in self._in_pieces(inbox.results):
            self.algorithm.absorb(results, inbox.progress)

    def _in_pieces(self, results: Results) -> Iterator[Results]:
        step = max(_ROWS_PER_ABSORB, 2 * self.algorithm.setup.population)
        return (results[start : start + step] for start in range(0, len(results), step))

    def relearn(self, study: StoredStudy) -> None:
        """Pass every run that counts to a new algorithm, which proposed none of them. The caller saves."""
        history, progress = study.history, Progress(study.ledger.spent, study.spec.definition.budget)
        for failures in history.failure_parts():
            if len(x := history.failed_points(failures)[0]):
                self.algorithm.withdraw(Proposals.untagged(x), failed=True)
        parts = (_untagged(part.answers, study.spec) for part in history.parts())
        self.algorithm.relearn(chain.from_iterable(map(self._in_pieces, parts)), progress)
        _mark_all_heard(study.ledger)

    def end_generation(self, study: StoredStudy) -> None:
        """Absorb all that has come in. The caller saves."""
        self.hear(Inbox.read(study), study.ledger.queue_taken)
        _mark_all_heard(study.ledger)

    def save(self, study: StoredStudy) -> None:
        """Store the algorithm, and what is left of the queue."""
        left, study.ledger.queue_taken = slice(study.ledger.queue_taken, None), 0
        self.queue, self.queue_points = self.queue[left], self.queue_points[left]
        study.session.put_part(SEARCH_PART, pack_arrays({**self.algorithm.dump(), **self.queue.dump(_QUEUE)}))
        study.ledger.search_revision += 1
        study.changed = True


def _untagged(evaluations: Evaluations, spec: Spec) -> Results:
    results = evaluations[np.argsort(evaluations.ids)].to_results(spec)
    return replace(results, tags=np.full(len(results), UNTAGGED))


def _mark_all_heard(ledger: Ledger) -> None:
    ledger.absorbed_rows, ledger.absorbed_failures = ledger.rows, ledger.failures_recorded
    ledger.absorbed_spent = ledger.spent
    ledger.generation_size = ledger.queue_taken = 0
