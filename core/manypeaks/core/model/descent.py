"""Walks downhill on the forecast, to locate its optima far more precisely than a population does."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints
from manypeaks.core.model.forecast import Forecast

_PROBE = 1e-6
# A step's work grows with the cube of the problem's size, so only so many axes, and limits, take part in it.
_MOST_AXES = 128
# What it costs to break a limit, beside a gain of the same slope.
_PENALTY = 30.0


@dataclass(frozen=True, eq=False)
class Descent:
    """Within `reach` of the start, all objectives are to gain alike, in units of `span`.

    Each may first give up its `allowance`. With None for that, the move is to be the shortest instead.
    Limits are met with `caution` standard errors to spare.
    """

    forecast: Forecast
    start: Floats
    reach: float | Floats  # on the forecast's own scale
    span: Floats
    allowance: Floats | float | None = 0.0
    caution: float = 0.0
    steps: int = 16

    def to_design(self) -> Floats:
        """The end as one row, on the steps and within the rules."""
        domain = self.forecast.domain
        end = self.slide(self.start, ~domain.labelled)
        if len(domain.stepped):
            end = self.slide(self._hop(domain.on_levels(end[None])[0]), domain.levels == 0)
        return domain.snap(end[None])

    def slide(self, x: Floats, is_free: Bools) -> Floats:
        """Stepped variables go freely. The errors are those of where a first try ends."""
        axes = np.flatnonzero(is_free)
        if len(axes) > _MOST_AXES:
            axes = np.sort(np.random.default_rng(x.view(np.uint64)).choice(axes, _MOST_AXES, replace=False))
        if not len(axes):
            return x
        x = self._solve(x, axes, self._margins(x), self.steps)
        is_done = not self.caution or self.forecast.width == len(self.span)
        return x if is_done else self._solve(x, axes, self._margins(x), self.steps // 2)

    def _heights(self, x: Floats, warped: Floats) -> Floats:
        """The scores, with each limit that has a model left in its warped units, where it bends least."""
        heights, limits = self.forecast.scores(x, warped), self.forecast.limits
        own = warped[:, self.forecast.columns[limits]] - self.forecast.thresholds[self.forecast.columns[limits]]
        heights[:, limits] = own
        return heights

    def _margins(self, x: Floats) -> Floats:
        forecast, margins = self.forecast, np.zeros(self.forecast.width)
        if self.caution:
            belief = forecast.believe(x[None])
            # Ripples that the model takes for noise count against a design, where true noise does not.
            doubt = np.sqrt(belief.deviation**2 + forecast.model.noise * (not forecast.evidence.noisy))
            margins = forecast.estimate(replace(belief, deviation=doubt))[1][0]
            margins[forecast.limits], margins[: len(self.span)] = doubt[0, forecast.columns[forecast.limits]], 0.0
        return self.caution * margins

    def _linearise(self, x: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """The heights and then the rules, positive where broken, and their slopes for a move of one reach."""
        domain, model = self.forecast.domain, self.forecast.model
        point, ordered = domain.one_hot(x[None]), np.flatnonzero(~domain.labelled)
        rises = np.zeros((1 + len(x), len(model.noise)))
        rises[1 + ordered] = _PROBE * model.slopes(point[0])[: len(ordered)]
        probes = x + _PROBE * np.eye(1 + len(x), len(x), -1) * ~domain.labelled
        heights, (room, widening) = self._heights(probes, model.mean(point) + rises), domain.edges(x)
        slopes = np.vstack([(heights[1:] - heights[0]).T / _PROBE, -widening])
        return np.append(heights[0] + margins, -room), slopes * self.reach / self.forecast.scale.slopes(x)

    def _box(self, x: Floats, axes: Ints) -> tuple[Floats, Floats]:
        """How many reaches each axis may move down and up from x."""
        here, start = self.forecast.scale.apply(np.array([x, self.start]))
        ends = (start + np.multiply.outer([-1, 1], self.reach * np.ones(len(x)))).clip(0.0, 1.0)
        low, high = ((ends - here) / self.reach)[:, axes]
        return low.clip(max=0.0), high.clip(0.0)

    def _programme(self, values: Floats, slopes: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """The rows in play, their limits, units that make slopes about 1, and what a gain and a slack add.

        With the slack there is always a solution.
        """
        count, units = len(self.span), np.abs(slopes).max(axis=1, initial=0.0)
        units *= np.linalg.norm(slopes / (units[:, None] + TINY), axis=1)
        movable = count + np.flatnonzero(units[count:])
        room = -values[movable] / np.abs(slopes[movable]).sum(axis=1)
        rows = movable[np.argsort(room, kind="stable")[: np.clip(np.sum(room < 2), 20, 2 * _MOST_AXES)]]
        units[:count] = self.span * ((units[:count] / self.span).max() or 1.0)
        limits = -1e-6 * units
        if self.allowance is not None:
            target = self.forecast.predict(self.start[None])[0, :count] + self.allowance * self.span
            limits[:count] = target + self.span * ((values[:count] - target) / self.span).max()
            rows = np.append(np.arange(count), rows)
        return rows, limits[rows], units[rows], np.column_stack([rows < count, -1.0 * (rows >= count)])

    def _solve(self, x: Floats, axes: Ints, margins: Floats, steps: int) -> Floats:
        """SLSQP, whose last two unknowns are the gain and the slack."""
        from scipy.optimize import Bounds, minimize

        values, slopes = self._linearise(x, margins)
        rows, limits, units, extras = self._programme(values, slopes[:, axes])
        scale, is_short = self.forecast.scale, self.allowance is None
        # Its first step is as long as the objective is steep, and is to cross the box.
        weight = np.sqrt(len(axes))
        prices = weight * np.append(np.zeros(len(axes)), [is_short - 1.0, _PENALTY])
        pulls, extras = np.append(np.full(len(axes), 1.0 * is_short), [0.0, 0.0]), extras * [weight, 1]
        prices[-2] *= weight
        back = np.append(((scale.apply(x) - scale.apply(self.start)) / self.reach)[axes], [0.0, 0.0])

        def place(state: Floats) -> Floats:
            moves = np.bincount(axes, np.nan_to_num(state[:-2]), len(x))
            return np.where(moves, scale.undo(scale.apply(x) + self.reach * moves).clip(0.0, 1.0), x)

        @lru_cache(maxsize=1)
        def room(key: bytes) -> tuple[Floats, Floats]:
            values, slopes = self._linearise(place(state := np.frombuffer(key)), margins)
            rises = np.hstack([slopes[np.ix_(rows, axes)] / units[:, None], extras])
            return (limits - values[rows]) / units - extras @ state[-2:], -rises

        low, high = self._box(x, axes)
        found = minimize(
            lambda state: (prices @ state + pulls @ (state + back) ** 2 / 2, prices + pulls * (state + back)),
            np.append(0 * low, [0.0, ((values[rows] - limits) / units).max(initial=0.0)]),
            jac=True,
            method="SLSQP",
            bounds=Bounds(np.append(low, [-np.inf, 0.0]), np.append(high, [np.inf, np.inf])),
            constraints={"type": "ineq", "fun": lambda s: room(s.tobytes())[0], "jac": lambda s: room(s.tobytes())[1]},
            options={"maxiter": steps, "ftol": 1e-7},
        )
        return place(found.x)

    def _hop(self, x: Floats) -> Floats:
        """The best set of moves to neighbouring steps and to other labels, if their effects add up: a MILP."""
        from scipy.optimize import Bounds, milp

        domain, margins = self.forecast.domain, self._margins(x)
        axes, neighbours = domain.neighbours(x)
        points, free = np.vstack([x, neighbours]), np.flatnonzero(domain.levels == 0)
        heights = self._heights(points, self.forecast.model.mean(domain.one_hot(points)))
        values, slopes = (part[: len(margins)] for part in self._linearise(x, margins))
        effects = np.hstack([(heights[1:] - heights[0]).T, slopes[:, free]])
        rows, limits, units, extras = self._programme(values, effects)
        is_hop, (low, high) = np.arange(effects.shape[1] + 2) < len(axes), self._box(x, free)
        once = np.pad(axes == np.unique(axes)[:, None], ((0, 0), (0, len(free) + 2)))
        rises = np.hstack([effects[rows] / units[:, None], extras])
        found = milp(
            np.append(1e-6 * is_hop[:-2], [-1.0, _PENALTY] if self.allowance is not None else [0.0, 1.0]),
            integrality=is_hop,
            bounds=Bounds(np.r_[0 * axes, low / 2, -1e6, 0], np.r_[0 * axes + 1, high / 2, 1e6, np.inf]),
            constraints=[(rises, -np.inf, ((limits - values[rows]) / units).clip(-1e6, 1e6)), (once, 0, 1)],
            options={"node_limit": 1, "mip_rel_gap": 0.05},
        )
        return x if found.x is None else domain.on_levels((x + found.x[is_hop].round() @ (neighbours - x))[None])[0]
