"""One output as a Gaussian process, in the output's own units."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.model.process import Process, fit_parameters, prior_of
from manypeaks.core.model.warps import KINDS, Warp

_TRIAL_STEPS, _STEPS = 15, 30
_WAVE_DEGREE, _WAVY, _WAVE_LENGTH = 6, 5.0, 0.4


@dataclass(frozen=True, eq=False)
class Surface:
    warp: Warp
    process: Process

    @classmethod
    def fit(cls, points: Floats, values: Floats, warp: Warp, most: int, *, noisy: bool) -> "Surface":
        """All rows inform it, and the first `most` set its parameters."""
        prior, warped = prior_of(points.shape[1], noisy=noisy), warp.apply(values)
        steps = _STEPS + min(points.shape[1], _STEPS)
        parameters, _ = fit_parameters(
            points[:most], warped[:most], prior, _start(points, warped, prior), steps
        )
        return cls(warp, Process(points, warped, parameters))

    def informed_by(self, points: Floats, values: Floats) -> "Surface":
        """With the same parameters."""
        return Surface(self.warp, Process(points, self.warp.apply(values), self.process.parameters))

    @property
    def _varies(self) -> bool:
        """A constant has no scale for its doubt, and is taken to stay as it is."""
        return bool(np.ptp(self.process.values))

    def likeliest(self, points: Floats) -> Floats:
        return self.warp.undo(self.process.mean(points))

    def believe(self, points: Floats, *, with_noise: bool = True) -> tuple[Floats, Floats]:
        """Means and standard deviations of a new run's value, in warped units."""
        mean, variance, _ = self.process.predict(points)
        return mean, self._varies * np.sqrt(variance + with_noise * self.process.noise)

    def band(self, points: Floats, *, with_noise: bool) -> Floats:
        """Three rows: the likeliest values, and those two deviations below and above."""
        mean, deviation = self.believe(points, with_noise=with_noise)
        return self.warp.undo(mean + deviation * np.array([[0.0], [-2.0], [2.0]]))

    def draw(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Rows of values that the output may have at all these points together."""
        process = self.process
        mean, _, explained = process.predict(points)
        covariance = process.between(points, np.ascontiguousarray(points.T)) - explained @ explained.T
        variances, modes = np.linalg.eigh(covariance)
        sizes = rng.standard_normal((count, len(points))) * np.sqrt(self._varies * variances.clip(0.0))
        return self.warp.undo(mean + sizes @ modes.T)


def _start(points: Floats, values: Floats, prior: Floats) -> Floats:
    """The prior, with short lengths on axes along which the values wave. A fit would take that for noise."""
    start: Floats = prior[0].copy()
    for axis, along in enumerate(points.T if len(points) > 10 * _WAVE_DEGREE else ()):
        terms = np.linalg.qr(np.polynomial.legendre.legvander(2 * along, _WAVE_DEGREE))[0]
        # The trend follows terms up to the square. Chance gives each further one a variance's worth.
        if ((values @ terms[:, 3:]) ** 2).mean() > _WAVY * values.var():
            start[axis] = np.log(_WAVE_LENGTH)
    return start


def likeliest_warp(points: Floats, values: Floats, *, noisy: bool, kinds: int = KINDS) -> Warp:
    """Of the first so many kinds."""
    prior, everyone = prior_of(points.shape[1], noisy=noisy), np.ones(len(values), np.bool_)

    def loss(warp: Warp) -> float:
        warped = warp.apply(values)
        start = _start(points, warped, prior)
        return fit_parameters(points, warped, prior, start, _TRIAL_STEPS)[1] + warp.cost(values)

    warps = [Warp.of(values, everyone, kind, is_limit=False) for kind in range(kinds)]
    return min(warps, key=loss) if warps[1:] else warps[0]
