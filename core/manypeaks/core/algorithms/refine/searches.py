"""The local searches under way: what they have out, what has come back, and when they end."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Proposals, Rows
from manypeaks.core.algorithms.refine.cma import Gaussians
from manypeaks.core.algorithms.refine.points import FAILED, INFEASIBLE, Points, Trials, locate, overwrite
from manypeaks.core.algorithms.refine.quadratic import fit_minima, points_needed
from manypeaks.core.arrays import Bools, Floats, Ints, State
from manypeaks.core.definition.domain import Domain

_HISTORY = 5
# A search is hopeless when it trails the best known merit by this many times its recent spread.
_HOPELESS = 30.0
_SMALLEST_STEP = 1e-15
# After this many broods in a row are held back, a search has nothing new to offer.
_MOST_REFUSALS = 8
# Generations without progress that a search is allowed, before more for each variable.
_PATIENCE = 25
# A quadratic is trusted up to this misfit. The step then shrinks in proportion, but at most tenfold.
_WORST_MISFIT = 0.06
_STRONGEST_SHRINK = 0.1
# A search that has overshot tries again with this share of its step, down to this step.
_RETREAT = 0.4
_SMALLEST_RETREAT = 1e-3


@dataclass(frozen=True, eq=False)
class Leaders(Points):
    """The best point of each search, with the search's bookkeeping."""

    ids: Ints
    scouted: Bools  # it began at a scout
    brood: Ints  # points in a generation
    unasked: Ints  # points of this generation that are still to be proposed
    refusals: Ints  # points held back since one was simulated
    age: Ints  # in generations
    stalled: Ints  # generations since the median last improved
    best_median: Floats
    history: Floats  # the best merit of each recent generation
    spread: Floats  # of those and the latest median
    smooth: Bools  # a quadratic fitted the latest generation
    recent_x: Floats  # (searches, points, continuous axes), newest first, for the quadratic
    recent_merit: Floats


@dataclass(frozen=True, eq=False)
class Samples(Rows):
    """The proposed points of unfinished generations."""

    tags: Ints
    search: Ints
    drawn: Floats  # before clipping, rounding and repair, which would mislead the covariance
    merit: Floats  # NaN while the point is out


class Searches:
    """Each search starts its next generation as soon as its last one is back, whatever the others do."""

    def __init__(self, none: Points, domain: Domain) -> None:
        self._domain = domain
        self._continuous = np.flatnonzero(domain.levels == 0)
        self.leaders = self._new_leaders(none, none.tags, 0, none.tags < 0)
        self._gaussians = Gaussians.around(none.x, none.merit)
        self._samples = Samples(none.tags, none.tags, none.x, none.merit)

    def _new_leaders(self, points: Points, ids: Ints, brood: int, scouted: Bools) -> Leaders:
        count, variables = len(points), len(self._continuous)
        return Leaders(
            **vars(points),
            ids=ids,
            scouted=scouted,
            brood=np.full(count, brood),
            unasked=np.full(count, brood),
            refusals=np.zeros(count, np.int64),
            age=np.zeros(count, np.int64),
            stalled=np.zeros(count, np.int64),
            best_median=np.full(count, FAILED),
            history=np.full((count, _HISTORY), FAILED),
            spread=np.full(count, FAILED),
            smooth=np.zeros(count, np.bool_),
            recent_x=np.zeros((count, points_needed(variables), variables)),
            recent_merit=np.full((count, points_needed(variables)), FAILED),
        )

    def start(self, points: Points, ids: Ints, *, step: Floats, brood: int, scouted: Bools) -> None:
        self.leaders = Leaders.join([self.leaders, self._new_leaders(points, ids, brood, scouted)])
        self._gaussians = Gaussians.join([self._gaussians, Gaussians.around(points.x, step)])

    def propose(self, tags: Ints, rng: np.random.Generator) -> tuple[Proposals, int]:
        """Points for as many of the fresh tags as are needed, and how many belong to scouts' searches."""
        leaders = self.leaders
        rows = np.repeat(np.arange(len(leaders)), leaders.unasked)[: len(tags)]
        np.subtract.at(leaders.unasked, rows, 1)
        drawn = self._gaussians.sample(rows, rng)
        new = Samples(tags[: len(rows)], leaders.ids[rows], drawn, np.full(len(rows), np.nan))
        self._samples = Samples.join([self._samples, new])
        # A search keeps the labels that it began with.
        x = np.where(self._domain.labelled, leaders.x[rows], drawn)
        return Proposals(x, new.tags), int(leaders.scouted[rows].sum())

    def _owners(self, tags: Ints) -> tuple[Ints, Ints, Ints]:
        """Which of the tags are samples, their rows among the samples, and their searches' rows."""
        own, samples = locate(self._samples.tags, tags)
        return own, samples, np.searchsorted(self.leaders.ids, self._samples.search[samples])

    def release(self, tags: Ints) -> None:
        """Take back points that were held back, so that others are drawn in their place."""
        _, samples, rows = self._owners(tags)
        np.add.at(self.leaders.unasked, rows, 1)
        np.add.at(self.leaders.refusals, rows, 1)
        self._samples = self._samples[np.delete(np.arange(len(self._samples)), samples)]

    def promote(self, points: Points) -> None:
        """Let the points that beat their search's leader take its place."""
        own, _, rows = self._owners(points.tags)
        better = np.flatnonzero(points.merit[own] < self.leaders.merit[rows])
        if len(better):
            better = better[np.argsort(points.merit[own[better]], kind="stable")]
            improved, first = np.unique(rows[better], return_index=True)
            overwrite(self.leaders, improved, points[own[better[first]]])

    def record(self, trials: Trials) -> Ints:
        """Take in trials. Returns the rows of the searches for which they complete a generation."""
        leaders, samples = self.leaders, self._samples
        own, back, rows = self._owners(trials.tags)
        samples.merit[back] = trials.merit[own]
        leaders.refusals[rows] = 0
        owners = np.searchsorted(leaders.ids, samples.search)
        complete = np.bincount(owners[~np.isnan(samples.merit)], minlength=len(leaders)) == leaders.brood
        ready = np.flatnonzero(complete)
        if len(ready):
            self._samples = samples[~complete[owners]]
            used = np.flatnonzero(complete[owners])
            used = used[np.lexsort((samples.merit[used], owners[used]))]
            brood = leaders.brood[ready][:, None]
            # A row for each search, best first, padded with its worst.
            ranked = used[np.cumsum(brood)[:, None] - brood + np.minimum(np.arange(brood.max()), brood - 1)]
            self._advance(ready, samples.drawn[ranked], samples.merit[ranked])
        return ready

    def _advance(self, rows: Ints, drawn: Floats, merit: Floats) -> None:
        leaders = self.leaders
        brood = leaders.brood[rows]
        previous = self._gaussians[rows]
        gaussians = previous.updated(drawn, brood)
        gaussians.pull_in()
        overwrite(self._gaussians, rows, gaussians)
        leaders.history[rows, leaders.age[rows] % _HISTORY] = merit[:, 0]
        leaders.smooth[rows] = False
        if leaders.recent_merit.shape[1]:
            self._remember(rows, drawn.clip(0.0, 1.0), merit)
            self._jump(rows[(leaders.recent_merit[rows] < INFEASIBLE).all(axis=1)])
        # At an active constraint many points are infeasible to the end, so the median is that of the others.
        feasible = np.minimum((merit < INFEASIBLE).sum(axis=1), brood)
        median = merit[np.arange(len(rows)), np.where(feasible, feasible, brood) // 2]
        history = leaders.history[rows]
        leaders.spread[rows] = np.maximum(history.max(axis=1), median) - history.min(axis=1)
        leaders.stalled[rows] = np.where(median < leaders.best_median[rows], 0, leaders.stalled[rows] + 1)
        leaders.best_median[rows] = np.minimum(median, leaders.best_median[rows])
        leaders.age[rows] += 1
        leaders.unasked[rows] = brood
        if (lost := self._overshot(rows, drawn, merit) & (previous.step > _SMALLEST_RETREAT)).any():
            self._retreat(rows[lost], _RETREAT * previous.step[lost])

    def _overshot(self, rows: Ints, drawn: Floats, merit: Floats) -> Bools:
        """Whether a generation's points all did equally badly, as where runs crash or get a penalty."""
        is_level = (merit[:, 0] == merit[:, -1]) & (merit[:, 0] > self.leaders.merit[rows])
        # Points that were all clipped to one corner tie too, and say nothing of the ground.
        overshot: Bools = is_level & np.ptp(drawn.clip(0.0, 1.0), axis=1).any(axis=1)
        return overshot

    def _retreat(self, rows: Ints, step: Floats) -> None:
        """Start again from the leader. The lack of spread would otherwise pass for convergence."""
        overwrite(self._gaussians, rows, Gaussians.around(self.leaders.x[rows], step))
        self.leaders.history[rows] = self.leaders.spread[rows] = FAILED

    def _remember(self, rows: Ints, x: Floats, merit: Floats) -> None:
        leaders = self.leaders
        place, brood = np.arange(leaders.recent_merit.shape[1]), leaders.brood[rows][:, None]
        newest = np.arange(len(rows))[:, None], np.where(place < brood, place, place - brood + x.shape[1])
        leaders.recent_x[rows] = np.hstack([x[:, :, self._continuous], leaders.recent_x[rows]])[newest]
        leaders.recent_merit[rows] = np.hstack([merit, leaders.recent_merit[rows]])[newest]

    def _jump(self, rows: Ints) -> None:
        """Move the searches whose recent points fit a quadratic to its minimum, and narrow them."""
        leaders, gaussians = self.leaders, self._gaussians
        mean = gaussians.mean[rows][:, self._continuous]
        deviation = gaussians.deviation[rows][:, self._continuous]
        offsets = (leaders.recent_x[rows] - mean[:, None]) / deviation[:, None]
        minima, misfit = fit_minima(offsets, leaders.recent_merit[rows])
        minima = mean + deviation * minima
        fits = (misfit < _WORST_MISFIT) & ((minima >= 0) & (minima <= 1)).all(axis=1)
        ends = leaders.x[rows]
        ends[:, self._continuous] = minima
        fits &= self._domain.allows(ends)
        rows = rows[fits]
        leaders.smooth[rows] = True
        gaussians.mean[rows[:, None], self._continuous] = minima[fits]
        gaussians.step[rows] *= np.maximum(misfit[fits] / _WORST_MISFIT, _STRONGEST_SHRINK)
        gaussians.shape_path[rows] = 0.0
        # The fit vouches for the basin's shape, so the latest generation alone shows how far there is to go.
        leaders.history[rows] = leaders.recent_merit[rows, :1]

    def finished(self, best: float, tolerance: Floats) -> Bools:
        """The searches that have converged, stalled, or no hope of reaching the best known merit."""
        leaders = self.leaders
        finished: Bools = (
            (leaders.spread <= tolerance)
            | (leaders.merit - best > _HOPELESS * leaders.spread)
            | (leaders.stalled > _PATIENCE + 30 * self._domain.dimension / leaders.brood)
            | (leaders.refusals > _MOST_REFUSALS * leaders.brood)
            | (self._gaussians.step < _SMALLEST_STEP)
        )
        return finished

    def remove(self, ended: Bools) -> None:
        self._samples = self._samples[~ended[np.searchsorted(self.leaders.ids, self._samples.search)]]
        self.leaders, self._gaussians = self.leaders[~ended], self._gaussians[~ended]

    def dump(self) -> State:
        return (
            self.leaders.dump("leaders.")
            | self._gaussians.dump("gaussians.")
            | self._samples.dump("samples.")
        )

    def load(self, state: State) -> None:
        self.leaders = Leaders.load(state, "leaders.")
        self._gaussians = Gaussians.load(state, "gaussians.")
        self._samples = Samples.load(state, "samples.")
