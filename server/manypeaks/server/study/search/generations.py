"""When the algorithm proposes, and when it learns."""

import math
import statistics
from collections.abc import Collection, Sequence

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.staging.schedule import NEW
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger import standing
from manypeaks.server.study.ledger.positions import Versions
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.search.appraising import Appraisal, has_leftovers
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
        if self._proposer is None or self._seen is None or study.spec.in_parts:
            return False
        spec, choice, unheard = study.spec, study.spec.definition.algorithm, _unheard(study)
        if 0 < count <= self.queued(study) and unheard + arriving < study.ledger.cursor.generation_size:
            return True
        # A discrete space may have to be searched for what is left of it, and rules for what they allow.
        has_add_on = choice.surrogate or choice.refine or spec.definition.noisy
        is_plain = not (has_add_on or spec.space.domain.regions or spec.space.size)
        return is_plain and spec.is_few(max(2 * (choice.population or 0), int(unheard), len(study.open)))

    def is_all_out(self, study: RunBook) -> bool:
        """Whether the generation under way has no design left that has not been handed out."""
        return _unheard(study) < study.ledger.cursor.generation_size and not self.queued(study)

    def issue(self, study: RunBook, most: int, at_least: int, analyses: Collection[str] = ()) -> list[Pack]:
        """Open runs for a worker that can run these analyses now, or else whole designs.

        With `at_least` 0, a new queue holds a whole generation. Some of the runs may be for other workers.
        """
        algorithm = self.proposer(study).algorithm
        generation = len(study.spec.analyses.real) * algorithm.setup.population
        if analyses and algorithm.takes_guesses and study.spec.definition.schedule == "async":
            packs = self._next_stage(study, max(at_least, 1), analyses)
        elif analyses and len(study.open.pending) >= generation:
            return []  # the workers of other analyses are too far behind
        else:
            packs = self._whole_designs(study, most, at_least)
        self.finish_if_exhausted(study)
        return packs

    def complete_the_best(self, study: RunBook, count: int) -> list[Pack]:
        """Open the missing runs of up to so many promising designs that the search did not begin."""
        if study.spec.in_parts and has_leftovers(study) and (appraisal := self._appraise(study)):
            return appraisal.open(appraisal.schedule((), count).completions())
        return []

    def finish_if_exhausted(self, study: RunBook) -> None:
        """With no new design left, all that are not ruled out are completed."""
        is_due = study.spec.in_parts and standing.is_exhausted(study.spec, study.ledger)
        if is_due and (appraisal := self._appraise(study)):
            study.open.queue(appraisal.open(appraisal.schedule((), 1).last_steps()))

    def _next_stage(self, study: RunBook, batch: int, analyses: Collection[str]) -> list[Pack]:
        """One step of a search that skips runs. Each of those counts towards the end of a generation."""
        spec, cursor, extent = study.spec, study.ledger.cursor, study.ledger.extent
        if appraisal := self._appraise(study):
            steps = appraisal.schedule(analyses, batch).next_steps()
            packs = appraisal.open(step for step in steps if step.row != NEW)
            firsts = [spec.analyses.names[a] for step in steps if step.row == NEW for a in step.analyses]
        else:  # the first design
            cheapest = min(analyses, key=(shares := spec.analyses.shares).__getitem__)
            packs, firsts = [], [cheapest] if study.funds >= 1 + shares[cheapest] else spec.analyses.real
        if firsts:
            unheard = extent.rows + extent.failures_recorded - cursor.absorbed_rows - cursor.absorbed_failures
            self._advance(study, batch, appraisal, is_over=unheard >= cursor.generation_size)
            packs += self._take(study, 1, firsts)
        self._save(study)
        return packs

    def _whole_designs(self, study: RunBook, most: int, at_least: int) -> list[Pack]:
        """From the queue, after moving the algorithm on if the schedule allows."""
        cursor, is_empty = study.ledger.cursor, not self.queued(study)
        if study.spec.definition.schedule == "generational":
            if is_empty and cursor.generation_size and study.open:
                return []
            is_over, at_least = is_empty, 0
        else:
            is_over = _unheard(study) >= cursor.generation_size
        is_new = self._advance(study, at_least, None, is_over=is_over)
        completions = self.complete_the_best(study, self.queued(study)) if is_new else []
        study.open.queue(completions)
        packs = completions or self._take(study, most)
        if is_new:
            self._save(study)
        return packs

    def _advance(self, study: RunBook, at_least: int, appraisal: Appraisal | None, *, is_over: bool) -> bool:
        """End the generation if it is over, and fill the queue if it is empty. Says whether it did either."""
        is_over = is_over and bool(study.ledger.cursor.generation_size)
        if not is_over and self.queued(study):
            return False
        self._suppose(study, appraisal)
        if is_over:
            self._hear(study)
        self._refill(study, self.proposer(study), at_least)
        return True

    def _take(self, study: RunBook, most: int, analyses: Sequence[str] = ()) -> list[Pack]:
        cursor, proposer = study.ledger.cursor, self.proposer(study)
        taken = slice(cursor.queue_taken, cursor.queue_taken + most)
        tags, points = proposer.queue.tags[taken], proposer.queue_points[taken]
        cursor.take_queued(len(tags))
        return study.issue(tags, points, analyses)

    def _appraise(self, study: RunBook) -> Appraisal | None:
        proposer = self.proposer(study)
        return Appraisal.of(study, proposer.corrections, proposer.algorithm.back_offs)

    def _suppose(self, study: RunBook, appraisal: Appraisal | None = None) -> None:
        """Show the algorithm the designs that are not whole."""
        algorithm, composition = self.proposer(study).algorithm, study.spec.shape.composition
        if (
            study.spec.in_parts
            and algorithm.takes_guesses
            and (appraisal := appraisal or self._appraise(study))
        ):
            algorithm.suppose(appraisal.prospects.guesses(composition.inputs if composition else []))

    def learn(self, study: RunBook) -> None:
        """End the generation now, with all that has come in."""
        self._suppose(study)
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
        self._proposer.relearn(study)
        ledger.cursor.restart(ledger.designs.next_id)
        ledger.cursor.end_generation(ledger.extent, study.spent)
        # The open runs make the first generation, so that the algorithm hears of them before it goes far.
        designs = math.ceil(len(study.open) / len(study.spec.analyses.real))
        ledger.cursor.begin_generation(min(designs, self._proposer.algorithm.setup.population))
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
        self.proposer(study).hear(Inbox.read(study))
        study.ledger.cursor.end_generation(study.ledger.extent, study.spent)

    def _refill(self, study: RunBook, proposer: Proposer, at_least: int) -> None:
        ledger, algorithm = study.ledger, proposer.algorithm
        progress = Progress(
            int(ledger.cursor.absorbed_spent), study.spec.definition.budget, run_seconds(study)
        )
        size = (algorithm.step_size if at_least else algorithm.generation_size)(progress)
        count, novelty = min(max(size, at_least), study.budget_left), self.novelty_filter(study)
        if explorers := explore_new_region(study, algorithm, novelty):
            size = len(explorers)
        proposer.set_queue(explorers or propose_unseen(study, algorithm, novelty, count, progress))
        # A baseline that went ahead joins the first generation, so that both schedules end that at one run.
        ahead = ledger.mark.stated_baseline and (ledger.paid(study.spec), ledger.cursor.absorbed_spent) == (
            1,
            0,
        )
        ledger.cursor.begin_queue()
        ledger.cursor.begin_generation(min(size, len(proposer.queue)) + ahead)
        ledger.designs.note_search(len(proposer.queue))
        if (columns := algorithm.scattered_outputs()) is not None:
            ledger.signs.note_scatter(study.spec.modelled_outputs(columns))

    def _save(self, study: RunBook) -> None:
        study.session.put_part(SEARCH_PART, self.proposer(study).to_bytes(study.ledger.cursor.queue_taken))
        study.ledger.cursor.begin_queue()
        study.ledger.versions.advance(search=True)


def _unheard(study: RunBook) -> float:
    return round(study.spent - study.ledger.cursor.absorbed_spent, 4)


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
