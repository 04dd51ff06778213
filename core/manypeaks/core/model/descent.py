"""Walks downhill on the forecast, to locate its optima far more precisely than a population does."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints
from manypeaks.core.model.forecast import Forecast

_PROBE, _STEPS = 1e-6, 16
# A step's work grows with the cube of the problem's size, so only so many axes, and limits, take part in it.
_MOST_AXES = 128
# What it costs to break a limit, beside a gain of the same slope.
_PENALTY = 30.0
# Back-offs shift a little with each new run, and a design is to keep its chance all the same.
_SPARE = 1.02


@dataclass(frozen=True, eq=False)
class Descent:
    """Within `reach` of the start, all objectives are to gain alike, in units of `span`.

    Each may first give up its `allowance`. With None for that, the move is to be the shortest instead.
    Limits are met with `caution` standard errors to spare, beyond any back-offs of the forecast.
    """

    forecast: Forecast
    start: Floats
    reach: float | Floats  # on the forecast's own scale
    span: Floats
    allowance: Floats | float | None = 0.0
    caution: float = 0.0

    def to_design(self, rng: np.random.Generator) -> Floats:
        """The end as one row, on the steps and within the rules."""
        domain = self.forecast.domain
        end = self.slide(self.start, ~domain.labelled)
        if len(domain.stepped):
            # Either way of rounding may prove the better, once the continuous axes have followed.
            is_drawn = not domain.levels.all() and rng.random() < 0.5
            jolt = is_drawn * ~domain.labelled * domain.cells * (rng.random(len(end)) - 0.5)
            end = domain.on_levels((end + jolt)[None])[0]
            end = self.slide(end if is_drawn else self._hop(end), domain.levels == 0)
        return domain.snap(end[None])

    def slide(self, x: Floats, is_free: Bools) -> Floats:
        """Stepped variables go freely. The errors are those of where a first try ends."""
        axes = np.flatnonzero(is_free)
        if len(axes) > _MOST_AXES:
            axes = np.sort(np.random.default_rng(x.view(np.uint64)).choice(axes, _MOST_AXES, replace=False))
        if not len(axes):
            return x
        x = self._solve(x, axes, self._margins(x), _STEPS)
        is_done = (not self.caution or self.forecast.width == len(self.span)) and not self.forecast.back_offs
        return x if is_done else self._solve(x, axes, self._margins(x), _STEPS // 2)

    def _heights(self, x: Floats, warped: Floats) -> Floats:
        """The scores, with each limit that has a model left in its warped units, where it bends least."""
        heights, limits = self.forecast.nominal_scores(x, warped), self.forecast.limits
        own = (
            warped[:, self.forecast.columns[limits]] - self.forecast.thresholds[self.forecast.columns[limits]]
        )
        heights[:, limits] = own
        return heights

    def _margins(self, x: Floats) -> Floats:
        """What is added to the heights and, with back-offs, to the rules."""
        forecast, margins = self.forecast, np.zeros(self.forecast.width)
        modelled = forecast.columns[forecast.limits]
        if self.caution:
            belief = forecast.with_ripples(forecast.believe(x[None]))
            margins = forecast.estimate(belief)[1][0]
            margins[forecast.limits], margins[: len(self.span)] = belief.deviation[0, modelled], 0.0
        if not forecast.back_offs:
            return self.caution * margins
        back_offs, rooms = _SPARE * forecast.back_offs.at(x), 0 * margins
        count = len(rooms[forecast.constraints])
        rooms[forecast.constraints] = back_offs[:count]
        rooms[forecast.limits] = (forecast.thresholds - forecast.thresholds_for(back_offs[None])[0])[modelled]
        return np.append(self.caution * margins + rooms, back_offs[count:])

    def _linearise(self, x: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """The heights and then the rules, positive where broken, and their slopes for a move of one reach."""
        domain, model = self.forecast.domain, self.forecast.model
        point, ordered = domain.for_model(x[None]), np.flatnonzero(~domain.labelled)
        rises = np.zeros((1 + len(x), len(model.noise)))
        moves, listed = np.full(len(x), _PROBE), list(domain.spacings)
        moves[listed] = np.diff(domain.spaced(x + _PROBE * np.array([[-0.5], [0.5]])), axis=0)[0, listed]
        rises[1 + ordered] = moves[ordered, None] * model.slopes(point[0])[: len(ordered)]
        probes = x + _PROBE * np.eye(1 + len(x), len(x), -1) * ~domain.labelled
        heights, (room, widening) = self._heights(probes, model.mean(point) + rises), domain.edges(x)
        slopes = np.vstack([(heights[1:] - heights[0]).T / _PROBE, -widening])
        values = np.append(heights[0], -room)
        values[: len(margins)] += margins
        return values, slopes * self.reach / self.forecast.scale.slopes(x)

    def _box(self, x: Floats, axes: Ints) -> tuple[Floats, Floats]:
        """How many reaches each axis may move down and up from x."""
        here, start = self.forecast.scale.apply(np.array([x, self.start]))
        ends = (start + np.multiply.outer([-1, 1], self.reach * np.ones(len(x)))).clip(0.0, 1.0)
        low, high = ((ends - here) / self.reach)[:, axes]
        return low.clip(max=0.0), high.clip(0.0)

    def _programme(self, values: Floats, slopes: Floats) -> tuple[Ints, Floats, Floats]:
        """The rows in play, their limits, and units that make slopes about 1."""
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
        return rows, limits[rows], units[rows]

    def _solve(self, x: Floats, axes: Ints, margins: Floats, steps: int) -> Floats:
        """SLSQP. The last two unknowns are the gain, and a slack with which there is always a solution."""
        from scipy.optimize import Bounds, minimize

        values, slopes = self._linearise(x, margins)
        rows, limits, units = self._programme(values, slopes[:, axes])
        scale, is_short = self.forecast.scale, self.allowance is None
        # Its first step is as long as the objective is steep, and is to cross the box.
        size = np.sqrt(len(axes))
        extras = np.where(rows[:, None] < len(self.span), [size, 0.0], [0.0, -1.0])
        prices = size * np.append(np.zeros(len(axes)), [size * (is_short - 1.0), _PENALTY])
        pulls = np.append(np.full(len(axes), 1.0 * is_short), [0.0, 0.0])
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
            constraints={
                "type": "ineq",
                "fun": lambda s: room(s.tobytes())[0],
                "jac": lambda s: room(s.tobytes())[1],
            },
            options={"maxiter": steps, "ftol": 1e-7},
        )
        return place(found.x)

    def _hop(self, x: Floats) -> Floats:
        """Take neighbouring steps and other labels greedily, as if their effects added up.

        Breaking a limit grows dearer by stages, so the cheapest cures come first. What the continuous axes
        can make up for stays cheap.
        """
        domain, margins = self.forecast.domain, self._margins(x)
        axes, points = domain.neighbours(x)
        heights = self._heights(
            np.vstack([x, points]), self.forecast.model.mean(domain.for_model(np.vstack([x, points])))
        )
        values, slopes = (part[: self.forecast.width] for part in self._linearise(x, margins))
        effects, slopes = (heights[1:] - heights[0]).T, slopes[:, domain.levels == 0]
        rows, limits, units = self._programme(values, np.hstack([effects, slopes]))
        effects, relief = effects[rows] / units[:, None], np.abs(slopes[rows]).sum(axis=1) / units / 2
        levels, made, end = (values[rows] - limits) / units, np.zeros(effects.shape), x.copy()
        is_limit = rows >= len(self.span)
        for penalty in _PENALTY ** np.linspace(0, 3, 7):
            for _ in axes:
                after = levels[:, None] + np.column_stack([0 * levels, effects - made])
                broken = after[is_limit].clip(0.0) + penalty * (after - relief[:, None])[is_limit].clip(0.0)
                costs = broken.sum(axis=0) + (after[~is_limit].max(axis=0) if not is_limit.all() else 0.0)
                if costs[0] <= costs[best := int(costs.argmin())] + 1e-9:
                    break
                axis, levels = axes[best - 1], after[:, best]
                made[:, axes == axis], end[axis] = effects[:, best - 1, None], points[best - 1, axis]
        return end
