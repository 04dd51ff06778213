"""A design's chance of meeting all limits and rules as built, and the back-offs that would make it enough.

Thousands of parts are drawn from a quadratic of each limit, whose tail the model then corrects, as in the
advanced mean value method (Wu and others, 1990). The model's own error is drawn too, so doubt lowers the
chance. The search moves each limit by its back-off, as in SORA (Du and Chen, 2004).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from manypeaks.core.arrays import TINY, Floats, Ints
from manypeaks.core.definition.scatter import Scatter
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.back_offs import BackOffs
from manypeaks.core.model.evidence import lack_margins
from manypeaks.core.model.forecast import Forecast

# So many parts are drawn that this many fail at the wanted chance, as far as the cells allow.
_FAILING_PARTS, _FEWEST_PARTS, _MOST_PARTS = 30, 2**10, 2**16
# For so many of the nearest limits, the model itself is asked about so many parts that are on the verge.
_CHECKED_LIMITS, _CHECKED_PARTS = 12, 4
_MOST_REACHES = 3.0  # a back-off, in units of what the limit would need alone


@dataclass(frozen=True, eq=False)
class Reliability:
    """What a study asks of its answers."""

    chance: float
    scatter: Scatter

    @cached_property
    def offsets(self) -> Floats:
        """The same for every design, so that no design is luckier than another."""
        count = np.clip(_FAILING_PARTS / (1 - self.chance), _FEWEST_PARTS, _MOST_PARTS)
        return self.scatter.offsets(_even_points(int(np.ceil(np.log2(count))), len(self.scatter.columns)))


@lru_cache(maxsize=2)
def _even_points(power: int, dimension: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimension, seed=0).random_base2(power))


@lru_cache(maxsize=2)
def _errors(limits: int, parts: int) -> Floats:
    return np.random.Generator(np.random.PCG64(0)).standard_normal((limits, parts))


@dataclass(frozen=True, eq=False)
class Assessment:
    back_offs: Floats  # for the constraints, and then the rules
    constraints: Floats  # the same as built: none is positive just if the chance is enough
    chance: float
    doubt: float  # the share of the scatter's variance that is the model's error, at the worst near limit
    spot: Floats  # the point where a run would best clear that up; it may lie beyond the cube


@dataclass(frozen=True, eq=False)
class Assessor:
    forecast: Forecast  # without back-offs
    reliability: Reliability

    def back_offs(self, x: Floats, table: Floats) -> BackOffs:
        return BackOffs(self.reliability.scatter.space, x, table, lambda point: self.assess(point).back_offs)

    def assess(self, point: Floats, simulated: Floats | None = None) -> Assessment:
        """The model gives the changes. They start from the design's own constraints, if those are known."""
        scatter, chance = self.reliability.scatter, self.reliability.chance
        design = scatter.space.decode(point[None])[0]
        here, changes = self._quadratic(design)
        start = here if simulated is None else self._start(here, simulated)
        errors, spots = self._correct(design, here, start, changes)
        changes += errors[:, None] * _errors(*changes.shape)
        middles, reaches = _middles_and_reaches(changes, chance)
        # All limits back off by the same number of reaches: the least for which enough parts meet them all.
        leads = (start + middles) / reaches
        worst = ((leads - leads.max() - middles / reaches)[:, None] + changes / reaches[:, None]).max(axis=0)
        back_offs = (
            middles + min(np.quantile(worst, chance, method="higher"), _MOST_REACHES) * reaches
        ).clip(0.0)
        passing = float((changes <= -start[:, None]).all(axis=0).mean())
        constraints = start + back_offs
        if passing < chance:
            constraints[leads.argmax()] = max(constraints[leads.argmax()], TINY)
        doubts = (errors / (changes.std(axis=1) + TINY)).clip(max=1.0) ** 2 * (constraints > -back_offs / 2)
        return Assessment(back_offs, constraints, passing, float(doubts.max()), spots[doubts.argmax()])

    def _start(self, predicted: Floats, simulated: Floats) -> Floats:
        """A run may have been lucky in a ripple. And a flag that is met does not show by how much."""
        start, count = predicted.copy(), len(simulated)
        is_met_flag = lack_margins(self.forecast.evidence.constraints) & (simulated == 0)
        start[:count] = np.where(is_met_flag, predicted[:count], np.maximum(simulated, predicted[:count]))
        return start

    def _limits(self, designs: Floats) -> Floats:
        """The constraints and then the rules, positive where broken."""
        forecast, space = self.forecast, self.reliability.scatter.space
        x = space.place(designs)
        scores = forecast.nominal_scores(x, forecast.model.mean(space.domain.for_model(x)), designs)
        return np.hstack([scores[:, forecast.constraints], -space.edges(designs)])

    def _quadratic(self, design: Floats) -> tuple[Floats, Floats]:
        """The limits at the design, and their changes (limits, parts) if the variables' effects add up."""
        scatter, offsets = self.reliability.scatter, self.reliability.offsets
        steps = np.where(scatter.is_normal, np.sqrt(3), 1.0)
        values = self._limits(scatter.parts(design, np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])))
        ahead, behind = np.split(values[1:] - values[0], 2)
        slopes, bends = (ahead - behind).T / (2 * steps), (ahead + behind).T / (2 * steps**2)
        return values[0], slopes @ offsets.T + bends @ np.square(offsets.T)

    def _correct(self, design: Floats, here: Floats, start: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """Stretch each limit's upper tail to agree with the model. Returns its error there, and a point."""
        forecast, scatter, chance = self.forecast, self.reliability.scatter, self.reliability.chance
        middles, reaches = _middles_and_reaches(changes, chance)
        heights = (changes - middles[:, None]) / reaches[:, None]
        nearest = np.argsort(-(start + middles) / reaches, kind="stable")[:_CHECKED_LIMITS]
        chosen: Ints = np.argpartition(np.abs(heights[nearest] - 1), _CHECKED_PARTS)[
            :, :_CHECKED_PARTS
        ].ravel()
        parts = scatter.parts(design, self.reliability.offsets[chosen])
        # Each limit goes by the parts on its own verge. One that has none takes the error of them all.
        is_own = np.abs(heights[:, chosen] - 1) < 0.2
        misses = ((self._limits(parts) - here).T - changes[:, chosen]) * is_own
        misses = np.maximum(misses.sum(axis=1) / np.maximum(is_own.sum(axis=1), 1), -0.9 * reaches)
        changes += misses[:, None] * heights.clip(0.0)

        x, weights = scatter.space.place(parts), is_own + 1e-6
        errors = forecast.estimate(forecast.with_ripples(forecast.believe(x)))[1][:, forecast.constraints].T
        squares = weights * np.pad(np.nan_to_num(errors), ((0, len(here) - len(errors)), (0, 0))) ** 2
        return np.sqrt(squares.sum(axis=1) / weights.sum(axis=1)), x[squares.argmax(axis=1)]


def _middles_and_reaches(changes: Floats, chance: float) -> tuple[Floats, Floats]:
    """Each limit's median change, and how far beyond that the parts reach with this chance."""
    ordered, count = np.sort(changes, axis=1), changes.shape[1]
    middles = ordered[:, count // 2]
    return middles, ordered[:, int(count * max(chance, 0.9))] - middles + 1e-13 * (1 + np.abs(middles))
