"""The acquisition function: a run's expected gain in hypervolume, times its chance of being feasible."""

import numpy as np

from manypeaks.core.algorithms.surrogate.incumbents import SAFETY, Incumbents
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.hypervolume import Hypervolume, kronecker
from manypeaks.core.kernels.gain import expected_gains
from manypeaks.core.model.forecast import QUANTILES, Belief, Forecast
from manypeaks.core.model.yardstick import Yardstick

# The log gain of a design that is expected to gain nothing. Among those, the nearer miss is the better.
_NO_GAIN = -40.0
# The objectives' deviations are taken up to so many times for alternatives, and down to a share otherwise.
_MOST_INFLATION, _LEAST_INFLATION = 4.0, 0.35
# A search for alternatives ignores gains in some digit between these, or it would polish for ever.
_SLIGHT_GAIN_DIGITS, _LEAST_GAIN = (2.0, 8.0), 1e-10
# A crash teaches nothing of the outputs, so its chance counts so many times.
_CRASH_WEIGHT = 3.0


class Acquisition:
    """To improve on the best designs or, for alternatives, on the best of the design's own family.

    A design outside all families need only come within the margin of the best. The deviations are inflated
    by a random factor, since no one balance of exploring and exploiting suits every problem.
    """

    def __init__(
        self,
        incumbents: Incumbents,
        pending: Floats,
        candidates: Floats,
        rng: np.random.Generator,
        *,
        alternatives: bool,
    ) -> None:
        self.incumbents, self.pending = incumbents, pending
        self.forecast = incumbents.forecast.expecting(
            np.concatenate([pending, incumbents.forecast.evidence.unrated])
        )
        self.by_family = alternatives and incumbents.is_feasible and incumbents.method.margin > 0
        self._inflation = (
            _MOST_INFLATION ** rng.random() if alternatives else rng.uniform(_LEAST_INFLATION, 1.0)
        )
        # Each ray takes one quantile of each objective.
        count = self.forecast.objectives
        cells = (
            kronecker(2 * count, rng)
            if count > 1
            else (np.arange(QUANTILES)[:, None] + [0.5, 0.5]) / QUANTILES
        )
        self._measure = Hypervolume.of(_frame(incumbents, candidates, rng), cells[:, :count])
        self._draws = (cells[:, count:] * QUANTILES).astype(np.int64)
        front = incumbents.to_beat
        families = incumbents.families if self.by_family else np.zeros(len(front), np.int64)
        self._bars = np.zeros((len(cells), families.max() + 2))
        if self.by_family:
            self._bars += self._reach(front + incumbents.method.margin * incumbents.yardstick.span)[:, None]
        for family in np.unique(families) if incumbents.is_feasible else ():
            self._raise_bar(front[families == family], family)
        if len(pending):
            self.expect(self.forecast.believe(pending), self.families_of(pending))
        slight = max(10 ** -rng.uniform(*_SLIGHT_GAIN_DIGITS), rng.exponential(2 * incumbents.blur))
        self._bars += slight if alternatives else _LEAST_GAIN

    def _reach(self, objectives: Floats) -> Floats:
        return np.asarray(self._measure.reaches(objectives).max(axis=0, initial=0.0))

    def _raise_bar(self, objectives: Floats, family: int) -> None:
        self._bars[:, family] = np.maximum(self._bars[:, family], self._reach(objectives))

    def families_of(self, x: Floats) -> Ints:
        return self.incumbents.families_of(x) if self.by_family else np.zeros(len(x), np.int64)

    def expect(self, belief: Belief, families: Ints) -> None:
        """Count these points' likeliest outcomes as if they were in."""
        scores, count = self.forecast.scores(belief.x, belief.mean), self.forecast.objectives
        is_feasible = (scores[:, count:] <= 0).all(axis=1)
        for family in np.unique(families[is_feasible]):
            self._raise_bar(
                scores[is_feasible & (families == family), :count].clip(self.incumbents.floors), family
            )

    def log_value(self, belief: Belief, families: Ints) -> Floats:
        """Until a design is feasible, the chance alone counts."""
        forecast, count = self.forecast, self.forecast.objectives
        chance = log_chance(forecast, belief)
        if not self.incumbents.is_feasible:
            return chance
        quantiles = forecast.quantiles(belief, np.arange(count), self._inflation)
        depths = self._measure.depths(np.maximum(quantiles, self.incumbents.floors))
        depths = np.ascontiguousarray(depths.transpose(2, 0, 1))
        gains, leads = expected_gains(
            depths, families, self._measure.rays, self._draws, self._bars, min(count, 3)
        )
        # The quantiles span about four deviations.
        misses = -4 * leads.clip(max=0.0) / (np.ptp(depths, axis=1).max(axis=0) + 1e-15)
        with np.errstate(divide="ignore"):
            value: Floats = chance + np.maximum(np.log(gains), _NO_GAIN - misses * (2 + misses / 2))
        return value


def log_chance(forecast: Forecast, belief: Belief) -> Floats:
    """That each point's run succeeds and is feasible."""
    from scipy.special import log_ndtr

    margins = forecast.margins(belief)
    if forecast.evidence.noisy:
        margins[:, : margins.shape[1] - forecast.may_fail] -= SAFETY / 2  # its run will narrow the error
    chances = log_ndtr(margins.clip(-1e6, 1e6))
    chance: Floats = chances.sum(axis=1) + (_CRASH_WEIGHT - 1) * (
        chances[:, -1] if forecast.may_fail else 0.0
    )
    if forecast.back_offs:
        chance += 2 * _NO_GAIN * (forecast.back_offs.keep_rules(belief.x) < 0)
    return chance


def _frame(incumbents: Incumbents, x: Floats, rng: np.random.Generator) -> Yardstick:
    """The extent of the front as it may become. Measured on the front as it is, no gain could extend it."""
    forecast, count = incumbents.forecast, incumbents.forecast.objectives
    if count == 1 or not incumbents.is_feasible:
        return incumbents.yardstick
    scores, errors = forecast.estimate(forecast.believe(x))
    hoped = (scores - rng.exponential() * errors)[(scores[:, count:] <= 0).all(axis=1), :count]
    objectives = np.concatenate(
        [incumbents.results.objectives[incumbents.good], hoped.clip(incumbents.floors)]
    )
    return Yardstick.of(objectives)
