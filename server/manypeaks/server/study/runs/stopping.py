"""Follows the results for the sake of `[stop]`: when did one last bring a gain, and has one met `when`?"""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.families import EARLY_RESULTS
from manypeaks.server.storage.packing import pack_arrays, unpack_arrays
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.completed import CompletedRuns

_PART = "gains"

# A gain worth having, as a share of an objective's scale. A front has gaps to fill at any finer share.
_SHARE_OF_OPTIMUM, _SHARE_OF_FRONT = 0.001, 0.01
_MOST_MARKS = 1_000
# Without objectives, a gain is a feasible design that differs from each earlier one by this share of a range.
_SHARE_OF_RANGE = 0.1


@dataclass
class Gains:
    marks: Floats  # the objectives of earlier gains that no later one dominates
    early: Floats  # those of the first feasible results
    violation: Floats  # of the last gain; one value

    @classmethod
    def none(cls, objectives: int) -> "Gains":
        return cls(np.empty((0, objectives)), np.empty((0, objectives)), np.array([np.inf]))

    def note(self, objectives: Floats, violation: float) -> bool:
        """Whether this result is a gain. Small steps add up, since each is measured from the last gain."""
        if violation > 0:
            is_gain = bool(violation < (1 - _SHARE_OF_FRONT) * self.violation[0])
        else:
            is_gain = self._note_feasible(objectives)
        if is_gain:
            self.violation = np.array([violation])
        return is_gain

    def _note_feasible(self, objectives: Floats) -> bool:
        if len(self.early) < EARLY_RESULTS:
            self.early = np.vstack([self.early, objectives])
        is_gain = not len(self.marks) or not (self.marks - self._margin() <= objectives).all(axis=1).any()
        if is_gain:
            kept = self.marks[(self.marks < objectives).any(axis=1)]
            self.marks = np.vstack([kept[-_MOST_MARKS:], objectives])
        return is_gain

    def _margin(self) -> Floats:
        best = self.marks.min(axis=0)
        way = np.maximum(np.sort(self.early, axis=0)[len(self.early) // 2] - best, 0.0)
        # An objective's own size is its scale, unless it has a large offset or tends to 0.
        scale = np.maximum(np.clip(np.abs(best), _SHARE_OF_OPTIMUM * way, way), self.marks.max(axis=0) - best)
        margin: Floats = scale * (_SHARE_OF_OPTIMUM if len(best) == 1 else _SHARE_OF_FRONT)
        return margin


class Novelties(Gains):
    """For a study without objectives. In place of those, it takes and keeps the designs' points."""

    def _note_feasible(self, objectives: Floats) -> bool:
        marks = self.marks.reshape(-1, len(objectives))
        if is_gain := bool((np.abs(marks - objectives) >= _SHARE_OF_RANGE).any(axis=1).all()):
            self.marks = np.vstack([marks[-_MOST_MARKS:], objectives])
        return is_gain


def watch(study: RunBook) -> None:
    """Look at the results that are new since the last call."""
    stop, ledger = study.spec.definition.stop, study.ledger
    if not (stop.stall or stop.when):
        return
    stored = study.session.part(_PART) if stop.stall and ledger.watch.watched_rows else None
    kind = Gains if study.spec.definition.objectives else Novelties
    gains = kind(**unpack_arrays(stored)) if stored else kind.none(study.spec.scoring.objective_count)
    for part in study.history.parts(ledger.watch.watched_rows):
        answers = study.history.answers(part)
        if stop.stall:
            _count_idle_runs(study, gains, part, answers)
        if stop.when and not ledger.watch.met_by:
            ledger.watch.note_watched(ledger.extent.rows, _first_to_meet(study, answers))
    ledger.watch.note_watched(ledger.extent.rows)
    if stop.stall and (packed := pack_arrays(vars(gains))) != stored:
        study.session.put_part(_PART, packed)


def watch_anew(study: RunBook) -> None:
    study.ledger.watch.rewind()
    watch(study)


def _count_idle_runs(study: RunBook, gains: Gains, runs: CompletedRuns, answers: CompletedRuns) -> None:
    """Once there is an answer to beat, each run counts by its share, also if its design stays partial."""
    watch, scoring = study.ledger.watch, study.spec.scoring
    is_by_point = isinstance(gains, Novelties)
    marks = study.spec.space.domain.one_hot(answers.x) if is_by_point else scoring.objectives(answers.outputs)
    scores = marks, scoring.violation(answers.outputs).tolist()
    gainful = {row for row, *score in zip(answers.rows.tolist(), *scores, strict=True) if gains.note(*score)}
    counts = ~runs.imported & (runs.rows >= watch.idle_from_row) & (gains.violation < np.inf)
    counts &= ~study.spec.are_copies(runs.ids)
    for row, number, count in zip(runs.rows.tolist(), runs.ids.tolist(), counts.tolist(), strict=True):
        watch.note_run(count * study.spec.lanes.share(number), is_gain=row in gainful)


def _first_to_meet(study: RunBook, results: CompletedRuns) -> int:
    spec = study.spec
    outputs = dict(zip(spec.outputs, results.outputs.T, strict=True))
    meets = spec.definition.formula_set.meets_stop(results.designs, outputs) & (results.violation(spec) == 0)
    return int(results.ids[meets][0]) if meets.any() else 0
