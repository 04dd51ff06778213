"""When the algorithm proposes, and when it learns."""

import statistics

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger.positions import Versions
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.search.exploring import explore_new_region
from manypeaks.server.study.search.proposer import SEARCH_PART, Inbox, Proposer
from manypeaks.server.study.search.proposing import propose_unseen
from manypeaks.server.study.search.seen import NoveltyFilter, SeenDesigns

_TIMED_RUNS = 25


class Generations:
    """The algorithm and the seen designs are costly to load, so that waits until they are needed."""

    def __init__(self) -> None:
        self._proposer: Proposer | None = None
        self._seen: SeenDesigns | None = None

    def drop_outdated(self, then: Versions, now: Versions) -> None:
        self._proposer = self._proposer if then.search_revision == now.search_revision else None
        self._seen = self._seen if then.rebuilds == now.rebuilds else None

    def queued(self, study: RunBook) -> int:
        """How many proposals wait to be taken."""
        return len(self.proposer(study).queue) - study.ledger.cursor.queue_taken

    def is_cheap(self, study: RunBook, count: int, arriving: int) -> bool:
        """Whether so many designs need no step of the algorithm or only a cheap one, after more results."""
        if self._proposer is None or self._seen is None:
            return False
        spec, choice, unheard = study.spec, study.spec.definition.algorithm, _unheard(study)
        if 0 < count <= self.queued(study) and unheard + arriving < study.ledger.cursor.generation_size:
            return True
        # A discrete space may have to be searched for what is left of it, and rules for what they allow.
        has_add_on = choice.surrogate or choice.refine or spec.definition.noisy
        is_plain = not (has_add_on or spec.space.domain.regions or spec.space.size)
        return is_plain and spec.is_few(max(2 * (choice.population or 0), unheard, len(study.open)))

    def is_all_out(self, study: RunBook) -> bool:
        """Whether the generation under way has no design left that has not been handed out."""
        return _unheard(study) < study.ledger.cursor.generation_size and not self.queued(study)

    def issue(self, study: RunBook, most: int, at_least: int) -> list[Pack]:
        """Open runs from the queue, after moving the algorithm on if the schedule allows.

        With `at_least` 0, a new queue holds a whole generation.
        """
        cursor, proposer, is_empty = study.ledger.cursor, self.proposer(study), not self.queued(study)
        if study.spec.definition.schedule == "generational":
            if is_empty and cursor.generation_size and study.open:
                return []
            is_over, at_least = is_empty, 0
        else:
            is_over = _unheard(study) >= cursor.generation_size
        if is_over and cursor.generation_size:
            self._hear(study)
            is_empty = True
        if is_empty:
            self._refill(study, proposer, at_least)
        taken = slice(cursor.queue_taken, cursor.queue_taken + most)
        tags, points = proposer.queue.tags[taken], proposer.queue_points[taken]
        cursor.take_queued(len(tags))
        if is_empty:
            self._save(study)
        return study.issue(tags, points)

    def learn(self, study: RunBook) -> None:
        """End the generation now, with all that has come in."""
        self._hear(study)
        self._save(study)

    def restart(self, study: RunBook) -> None:
        """Teach a new algorithm all the runs that count, and find the seen designs anew."""
        for pack in study.open.packs:
            pack.tags = [UNTAGGED] * len(pack.tags)
        study.open.put(study.open.packs)
        ledger, self._proposer, self._seen = study.ledger, Proposer(study.spec, None), None
        ledger.seals.discard()
        ledger.versions.advance(rebuild=True)
        self._proposer.relearn(study.history)
        ledger.cursor.end_generation(ledger.extent, ledger.budget.spent)
        # The open runs make the first generation, so that the algorithm hears of them before it goes far.
        ledger.cursor.begin_generation(min(len(study.open), self._proposer.algorithm.setup.population))
        self._save(study)

    def reload(self, study: RunBook) -> None:
        """Have every replica build the algorithm anew from its stored state, for a shape that has changed."""
        self._proposer = None
        study.ledger.versions.advance(search=True)

    def novelty_filter(self, study: RunBook) -> NoveltyFilter:
        if self._seen is None or self._seen.is_far_behind(study):
            self._seen = SeenDesigns(study)
        self._seen.catch_up(study)
        return NoveltyFilter(study, self._seen)

    def proposer(self, study: RunBook) -> Proposer:
        self._proposer = self._proposer or Proposer(study.spec, study.session.part(SEARCH_PART))
        return self._proposer

    def _hear(self, study: RunBook) -> None:
        self.proposer(study).hear(Inbox.read(study.history))
        study.ledger.cursor.end_generation(study.ledger.extent, study.ledger.budget.spent)

    def _refill(self, study: RunBook, proposer: Proposer, at_least: int) -> None:
        ledger, algorithm = study.ledger, proposer.algorithm
        progress = Progress(ledger.cursor.absorbed_spent, study.spec.definition.budget, run_seconds(study))
        size = (algorithm.step_size if at_least else algorithm.generation_size)(progress)
        count, novelty = min(max(size, at_least), study.budget_left), self.novelty_filter(study)
        if explorers := explore_new_region(study, algorithm, novelty):
            size = len(explorers)
        proposer.set_queue(explorers or propose_unseen(study, algorithm, novelty, count, progress))
        # A baseline that went ahead joins the first generation, so that both schedules end that at one run.
        ahead = ledger.mark.stated_baseline and (ledger.budget.issued, ledger.cursor.absorbed_spent) == (1, 0)
        ledger.cursor.begin_queue()
        ledger.cursor.begin_generation(min(size, len(proposer.queue)) + ahead)
        ledger.designs.note_search(len(proposer.queue))
        if (columns := algorithm.scattered_outputs()) is not None:
            ledger.signs.note_scatter(study.spec.modelled_outputs(columns))

    def _save(self, study: RunBook) -> None:
        study.session.put_part(SEARCH_PART, self.proposer(study).to_bytes(study.ledger.cursor.queue_taken))
        study.ledger.cursor.begin_queue()
        study.ledger.versions.advance(search=True)


def _unheard(study: RunBook) -> int:
    return study.ledger.budget.spent - study.ledger.cursor.absorbed_spent


def run_seconds(study: RunBook) -> float:
    """How long the latest runs took, which tells a model how much time it may spend. 0 if it must not."""
    definition, history, rows = study.spec.definition, study.history, study.ledger.extent.rows
    if not (definition.algorithm.surrogate or definition.noisy):
        return 0.0  # only a study without a model is fast enough to notice the reading
    # The clock must not change a study that a seed repeats: a generational one, or one with a single worker.
    if definition.schedule == "generational" or not any(pack.deadline for pack in study.open.packs):
        return 0.0
    records = history.records(history.read(max(rows - _TIMED_RUNS, 0), rows).rows)
    return statistics.median([record.seconds for record in records if record.seconds] or [0.0])
