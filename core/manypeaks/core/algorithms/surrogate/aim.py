"""What a simulation is worth: its expected gain in hypervolume, times its chance of being feasible."""

import numpy as np

from manypeaks.core.algorithms.surrogate.standing import SAFETY, Standing
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.kernels.gain import expected_gains
from manypeaks.core.model.forecast import QUANTILES, Belief
from manypeaks.core.model.yardstick import Yardstick

_RAYS = 512
# The reference point, where the front runs from 0 to 1. Beyond 1 it rewards designs that extend the front.
_REFERENCE = 1.2
# The log gain of a design that is expected to gain nothing. Among those, the nearer miss is the better.
_NO_GAIN = -40.0
# The objectives' deviations are taken up to so many times for alternatives, and down to a share otherwise.
_MOST_BOLDNESS, _LEAST_BOLDNESS = 4.0, 0.35
# A search for alternatives ignores gains in some digit between these, or it would polish for ever.
_SLIGHT_GAIN_DIGITS, _LEAST_GAIN = (2.0, 8.0), 1e-10
# A crash teaches nothing of the outputs, so its chance counts so many times.
_CRASH_WEIGHT = 3.0


class Aim:
    """To improve on the best designs or, for alternatives, on the best of the design's own family.

    A design outside all families need only come within the margin of the best. Each aim draws how bold it
    is, since no one balance of exploring and exploiting suits every problem.
    """

    def __init__(
        self,
        standing: Standing,
        pending: Floats,
        candidates: Floats,
        rng: np.random.Generator,
        *,
        alternatives: bool,
    ) -> None:
        self.standing, self.pending = standing, pending
        self.forecast = standing.forecast.expecting(
            np.concatenate([pending, standing.forecast.evidence.unrated])
        )
        self.by_family = alternatives and standing.is_feasible and standing.method.margin > 0
        self._boldness = _MOST_BOLDNESS ** rng.random() if alternatives else rng.uniform(_LEAST_BOLDNESS, 1.0)
        self._frame = _frame(standing, candidates, rng)
        self._rays, self._draws = _rays(self.forecast.objectives, rng)
        front = standing.to_beat
        families = standing.families if self.by_family else np.zeros(len(front), np.int64)
        self._bars = np.zeros((len(self._rays), families.max() + 2))
        if self.by_family:
            self._bars += self._reach(front + standing.method.margin * standing.yardstick.span)[:, None]
        for family in np.unique(families) if standing.is_feasible else ():
            self._raise_bar(front[families == family], family)
        if len(pending):
            self.expect(self.forecast.believe(pending), self.families_of(pending))
        slight = max(10 ** -rng.uniform(*_SLIGHT_GAIN_DIGITS), rng.exponential(2 * standing.blur))
        self._bars += slight if alternatives else _LEAST_GAIN

    def _reach(self, objectives: Floats) -> Floats:
        scaled = self._frame.scale(objectives)
        reach = np.full((len(self._rays), len(scaled)), np.inf)
        for weights, depths in zip(self._rays.T, _REFERENCE - scaled.T, strict=True):
            np.minimum(reach, weights[:, None] * depths, out=reach)
        return np.asarray(reach.max(axis=1, initial=0.0))

    def _raise_bar(self, objectives: Floats, family: int) -> None:
        self._bars[:, family] = np.maximum(self._bars[:, family], self._reach(objectives))

    def families_of(self, x: Floats) -> Ints:
        return self.standing.families_of(x) if self.by_family else np.zeros(len(x), np.int64)

    def expect(self, belief: Belief, families: Ints) -> None:
        """Count these points' likeliest outcomes as if they were in."""
        scores, count = self.forecast.likeliest(belief), self.forecast.objectives
        is_feasible = (scores[:, count:] <= 0).all(axis=1)
        for family in np.unique(families[is_feasible]):
            self._raise_bar(
                scores[is_feasible & (families == family), :count].clip(self.standing.floors), family
            )

    def worth(self, belief: Belief, families: Ints) -> Floats:
        """Its logarithm. Until a design is feasible, the chance alone counts."""
        from scipy.special import log_ndtr

        forecast, yardstick, count = self.forecast, self._frame, self.forecast.objectives
        margins = forecast.margins(belief)
        if forecast.evidence.noisy:
            margins[: len(margins) - forecast.may_fail] -= SAFETY / 2  # its run will narrow the error
        chances = log_ndtr(margins.clip(-1e6, 1e6))
        chance: Floats = chances.sum(axis=0) + (_CRASH_WEIGHT - 1) * (
            chances[-1] if forecast.may_fail else 0.0
        )
        if not self.standing.is_feasible:
            return chance
        quantiles = forecast.quantiles(belief, np.arange(count), self._boldness)
        quantiles = np.maximum(quantiles, self.standing.floors[:, None, None])
        depths = _REFERENCE - (quantiles - yardstick.low[:, None, None]) / yardstick.span[:, None, None]
        gains, leads = expected_gains(
            depths.clip(-1e50, 1e50), families, self._rays, self._draws, self._bars, min(count, 3)
        )
        # The quantiles span about four deviations.
        misses = -4 * leads.clip(max=0.0) / (np.ptp(depths, axis=1).max(axis=0) + 1e-15)
        with np.errstate(divide="ignore"):
            worth: Floats = chance + np.maximum(np.log(gains), _NO_GAIN - misses * (2 + misses / 2))
        return worth


def _frame(standing: Standing, x: Floats, rng: np.random.Generator) -> Yardstick:
    """The extent of the front as it may become. Measured on the front as it is, no gain could extend it."""
    forecast, count = standing.forecast, standing.forecast.objectives
    if count == 1 or not standing.is_feasible:
        return standing.yardstick
    scores, errors = forecast.estimate(forecast.believe(x))
    hoped = (scores - rng.exponential() * errors)[(scores[:, count:] <= 0).all(axis=1), :count]
    objectives = np.concatenate([standing.results.objectives[standing.good], hoped.clip(standing.floors)])
    return Yardstick.of(objectives, objectives)


def _rays(objectives: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Each ray's weights and quantiles. The rays are spread evenly, by a shifted Kronecker sequence."""
    from scipy.special import ndtri

    if objectives == 1:
        return np.ones((QUANTILES, 1)), np.arange(QUANTILES)[:, None].copy()
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (2 * objectives + 1))
    steps = ratio ** -np.arange(1.0, 2 * objectives + 1)
    cells = (rng.random(2 * objectives) + np.arange(_RAYS)[:, None] * steps) % 1
    directions = ndtri(0.5 + cells[:, :objectives] * 0.4999) + 1e-3
    weights = np.linalg.norm(directions, axis=1, keepdims=True) / directions
    return weights, (cells[:, objectives:] * QUANTILES).astype(np.int64)
