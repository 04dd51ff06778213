"""The distinct optima among the designs of a study with one objective.

Each good design first walks downhill from run to run. The designs that end apart are one optimum still if
they meet on a model of the runs, or if that shows no ridge between them. Values are shares of the way from
the best to an ordinary design.
"""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families.downhill import walk_downhill
from manypeaks.core.families.geometry import Points
from manypeaks.core.families.history import EARLY_RESULTS, History
from manypeaks.core.model.descent import Descent
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import squared_distances, squares_to_earlier
from manypeaks.core.model.valleys import ridges, unexplored
from manypeaks.core.model.yardstick import Yardstick

# The limits for a global optimum, for one that may yet catch up, and for a local one worth reporting.
_GLOBAL, _UNSETTLED, _GOOD = 1e-3, 0.01, 0.1
_TIED = 1e-5
# Estimates differ if they lie so many standard errors apart.
_DIFFERENT = 3.0
# Bounds on the work: the runs in a model of all the optima and of a pair, the pairs, and the descents.
_RUNS_FOR_ALL, _RUNS_FOR_PAIR, _MOST_PAIRS, _MOST_DESCENTS = 200, 60, 12, 30
_NEIGHBOURS = 3
_TWINS = 0.02  # designs are twins within this share of the ranges that count
_REACHES, _LEAST_GAIN = (0.1, 0.3, 1.0, 1.0), 1e-7


def distinct_optima(
    domain: Domain, best: Results, errors: Floats | None, history: History
) -> tuple[Ints, Bools]:
    """The rows that are optima, best first, and whether each is as good as the best."""
    yardstick = history.yardstick(domain, best.objectives)
    excess, scale = yardstick.lag(best.objectives), float(yardstick.span[0])
    doubt = 0 * excess if errors is None else _DIFFERENT * np.hypot(errors, errors[excess.argmin()]) / scale
    good = np.argsort(excess, kind="stable")[: np.sum(excess <= _GOOD + doubt.min())]
    # Under noise, only the estimates say which way is downhill, and only the runs are evidence.
    noisy = errors is not None
    leaders, rises = walk_downhill(
        domain, best[good], history.recent[: 0 if noisy else None].scores, history.failed, scale
    )
    rows = good[leaders]
    is_global = excess[rows] <= _GLOBAL + doubt[rows] + np.minimum(rises, _UNSETTLED)
    kept = _Valleys(
        domain, best[rows], yardstick, history if noisy else history.including(best), noisy
    ).distinct()
    kept = kept[np.argsort(~is_global[kept], kind="stable")]
    return rows[kept], is_global[kept]


@dataclass(frozen=True, eq=False)
class _Valleys:
    domain: Domain
    leaders: Results  # best first
    yardstick: Yardstick
    history: History
    noisy: bool

    def distinct(self) -> Ints:
        """The best leader of each valley. One model judges all if it can. Doubtful pairs get their own."""
        rows = np.arange(len(self.leaders))
        if len(rows) == 1 or (forecast := self._forecast(rows, _RUNS_FOR_ALL)) is None:
            return rows
        if self.noisy:
            return self._merged(rows, forecast)
        points = Points.of(self.domain, self.leaders.x)
        gaps = np.where(np.tri(len(rows), k=-1, dtype=np.bool_), points.distances(points), np.inf)
        if self.history.confirms(forecast, self.leaders.x, self.yardstick.span):
            rows = self._merged(rows, forecast)
            gaps[self.yardstick.lag(self.leaders.objectives) <= _GLOBAL] = np.inf
        else:
            rows = self._without_twins(rows, forecast)
        gone = ~np.isin(np.arange(len(gaps)), rows)
        gaps[:, gone] = gaps[gone] = np.inf
        for _ in range(_MOST_PAIRS):
            if not np.isfinite(gaps.min()):
                break
            pair = np.array(np.unravel_index(gaps.argmin(), gaps.shape))[::-1]
            gaps[pair[1]] = np.inf
            if (forecast := self._forecast(pair, _RUNS_FOR_PAIR)) and len(self._merged(pair, forecast)) == 1:
                rows, gaps[:, pair[1]] = rows[rows != pair[1]], np.inf
        return rows

    def _without_twins(self, rows: Ints, forecast: Forecast) -> Ints:
        """A model that misses the ridges may yet know the idle axes. Each crowd along those gets its own."""
        places = forecast.stretched(self.leaders.x)
        heads = (squared_distances(places, places) < _TWINS**2).argmax(axis=1)
        for head in np.flatnonzero(np.bincount(heads) > 2)[:_MOST_PAIRS]:
            if own := self._forecast(twins := np.flatnonzero(heads == head), _RUNS_FOR_ALL):
                rows = np.union1d(np.setdiff1d(rows, twins), self._merged(twins, own))
        return rows

    def _forecast(self, rows: Ints, runs: int) -> Forecast | None:
        return self.history.forecast(self.domain, self.leaders.x[rows], runs, noisy=self.noisy)

    def _merged(self, rows: Ints, forecast: Forecast) -> Ints:
        x, span = self.leaders.x[rows], self.yardstick.span
        # A model that misses a design's own value says nothing about it.
        misses = np.abs(forecast.predict(x)[:, 0] - self.leaders.objectives[rows, 0])
        is_known = (misses <= _UNSETTLED * span) | self.noisy
        left = np.flatnonzero(is_known)[self._lead(rows[is_known], x[is_known], forecast)]
        # A straight line leaves a curved valley, but descents meet in it. They start with a short reach, so
        # as not to leap a ridge, and go on only while they gain.
        is_free, walking, extents = (
            ~self.domain.labelled,
            left[-_MOST_DESCENTS:],
            np.ptp(forecast.scale.apply(x), axis=0),
        )
        extents = np.maximum(extents, 1e-3 * extents.max(initial=0.0) or 1.0)  # a valley may be very thin
        for share in _REACHES:
            if len(left) < 2 or not len(walking):
                break
            ends = np.array(
                [Descent(forecast, own, share * extents, span).slide(own, is_free) for own in x[walking]]
            )
            # A gain within the model's error may be a leap into another valley.
            heights, errors = forecast.estimate(forecast.believe(ends))
            has_gained = (_LEAST_GAIN * span + heights + errors < forecast.predict(x[walking]))[:, 0]
            x[walking[has_gained]] = ends[has_gained]
            left = left[self._lead(rows[left], x[left], forecast)]
            walking = np.intersect1d(walking[has_gained], left)
        return rows[np.union1d(left, np.flatnonzero(~is_known))]

    def _lead(self, rows: Ints, x: Floats, forecast: Forecast) -> Bools:
        """Which of these leaders, moved to `x`, are cut off from each of the nearest better ones."""
        leads = np.ones(len(x), np.bool_)
        # A design as good as the best is never given up on a guess, and a model of few runs only guesses.
        starts, is_open = self.leaders.x[rows], self.yardstick.lag(self.leaders.objectives[rows]) > _TIED
        for better in _nearest_better(starts)[:1]:
            is_seen = ~unexplored(forecast, starts, starts[better])
            is_open = is_open & is_seen if len(forecast.evidence.x) < EARLY_RESULTS else is_open | is_seen
        for turn, better in enumerate(_nearest_better(forecast.stretched(x))[:_NEIGHBOURS]):
            is_open &= leads & (np.arange(len(x)) > turn)
            if is_open.any():
                ends = x[is_open], x[better[is_open]]
                leads[is_open] = ridges(forecast, self.yardstick, *ends, doubt=1.0)
        return leads


def _nearest_better(points: Floats) -> Ints:
    """Row k holds each point's kth nearest among those before it, as far as there are so many."""
    return np.argsort(squares_to_earlier(points), axis=1, kind="stable").T
