"""Many runs of CMA-ES side by side. Equation numbers are those of Hansen's tutorial (arXiv:1604.00772).

Covariances are block diagonal, with shape (runs, blocks, width, width): one full block, or with many
variables a block for each, which keeps the state linear in their number.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from manypeaks.core.algorithms.interface.batches import Rows
from manypeaks.core.arrays import Floats, Ints

_MOST_CORRELATED = 40
_RIDGE = 1e-13
_MARGIN = 1.5  # in standard deviations
_LARGEST_STEP = 0.5
_SMALLEST_STEP = 1e-16


def usual_brood(dimension: int) -> int:
    """The points in one generation (equation 48)."""
    return 4 + int(3 * np.log(dimension))


def block_width(dimension: int) -> int:
    return dimension if dimension <= _MOST_CORRELATED else 1


@dataclass(frozen=True, eq=False)
class Gaussians(Rows):
    """The search distribution of each run."""

    mean: Floats
    step: Floats  # sigma
    root: Floats  # the covariance's Cholesky factor
    step_path: Floats
    shape_path: Floats

    @classmethod
    def around(cls, mean: Floats, step: Floats) -> Self:
        runs, dimension = mean.shape
        width = block_width(dimension)
        root = np.tile(np.eye(width), (runs, dimension // width, 1, 1))
        return cls(mean.copy(), step, root, np.zeros_like(mean), np.zeros_like(mean))

    def sample(self, runs: Ints, rng: np.random.Generator) -> Floats:
        """One point from each of the listed runs (equations 38-40)."""
        root = self.root[runs]
        steps = np.einsum("nbij,nbj->nbi", root, rng.standard_normal(root.shape[:3]))
        mean = self.mean[runs]
        points: Floats = mean + self.step[runs, None] * steps.reshape(mean.shape)
        return points

    @property
    def deviation(self) -> Floats:
        """The standard deviation of each run along each axis."""
        deviation: Floats = self.step[:, None] * np.sqrt((self.root**2).sum(axis=3)).reshape(self.mean.shape)
        return deviation

    def pull_in(self) -> None:
        """Keep each mean near the unit cube. Outside it, where samples are clipped, nothing guides a run."""
        margin = _MARGIN * self.deviation
        np.clip(self.mean, -margin, 1 + margin, out=self.mean)

    def updated(self, ranked: Floats, brood: Ints) -> Self:
        """After a generation. `ranked[run, :brood[run]]` holds the run's points, best first."""
        runs, most, dimension = ranked.shape
        rates = _Rates(brood, most, dimension)
        steps = (ranked - self.mean[:, None]) / self.step[:, None, None]
        steps = steps.transpose(0, 2, 1).reshape(*self.root.shape[:3], most)
        whitened = np.linalg.solve(self.root, steps)
        squared_lengths = (whitened**2).sum(axis=(1, 2))
        pull = np.maximum(rates.weights, 0.0)[:, :, None]
        shift = (steps.reshape(runs, dimension, most) @ pull)[:, :, 0]  # equation 41
        whitened_shift = (whitened.reshape(runs, dimension, most) @ pull)[:, :, 0]
        step_path = _accumulate(self.step_path, whitened_shift, rates.step_path, rates.mass)  # equation 43
        usual_length = np.sqrt(dimension) * (1 - 1 / (4 * dimension) + 1 / (21 * dimension**2))
        stretch = np.sqrt((step_path**2).sum(axis=1)) / usual_length
        steady = stretch < 1.4 + 2 / (dimension + 1)
        # Equation 45.
        shape_path = _accumulate(self.shape_path, shift * steady[:, None], rates.shape_path, rates.mass)
        # Equation 46: bad steps count by their direction alone.
        weights = rates.weights * np.where(rates.weights > 0, 1.0, dimension / (squared_lengths + 1e-6))
        growth = np.exp(np.minimum(1.0, rates.step_path / rates.damping * (stretch - 1)))  # equation 44
        root = self._reshaped(steps, weights, shape_path, rates)
        # The size moves from the covariance into the step, so that neither drifts out of range.
        size = np.sqrt((root**2).sum(axis=(1, 2, 3)) / dimension)
        return type(self)(
            mean=self.mean + self.step[:, None] * shift,  # equation 42
            step=np.clip(self.step * growth * size, _SMALLEST_STEP, _LARGEST_STEP),
            root=root / size[:, None, None, None],
            step_path=step_path,
            shape_path=shape_path / size[:, None],
        )

    def _reshaped(self, steps: Floats, weights: Floats, shape_path: Floats, rates: "_Rates") -> Floats:
        """The Cholesky factor of the next covariance (equation 47)."""
        kept = 1 - rates.rank_one - rates.rank_mu * rates.weights.sum(axis=1)
        path = (shape_path * np.sqrt(rates.rank_one)[:, None]).reshape(*self.root.shape[:3], 1)
        covariance = (
            kept[:, None, None, None] * (self.root @ self.root.swapaxes(2, 3))
            + path * path.swapaxes(2, 3)
            + (steps * (rates.rank_mu[:, None] * weights)[:, None, None]) @ steps.swapaxes(2, 3)
        )
        return np.linalg.cholesky(covariance + _RIDGE * np.eye(self.root.shape[2]))


def _accumulate(path: Floats, shift: Floats, rate: Floats, mass: Floats) -> Floats:
    return (1 - rate)[:, None] * path + np.sqrt(rate * (2 - rate) * mass)[:, None] * shift


class _Rates:
    """The default weights and learning rates of each run (equations 49-58)."""

    def __init__(self, brood: Ints, most: int, dimension: int) -> None:
        rank = np.arange(1, most + 1)
        raw = np.log((brood[:, None] + 1) / 2 / rank) * (rank <= brood[:, None])
        good, bad = np.maximum(raw, 0.0), np.minimum(raw, 0.0)
        good /= good.sum(axis=1, keepdims=True)
        bad /= -bad.sum(axis=1, keepdims=True)
        self.mass = mass = 1 / (good**2).sum(axis=1)
        self.step_path = (mass + 2) / (dimension + mass + 5)
        self.damping = 1 + 2 * np.maximum(0.0, np.sqrt((mass - 1) / (dimension + 1)) - 1) + self.step_path
        self.shape_path = (4 + mass / dimension) / (dimension + 4 + 2 * mass / dimension)
        # A diagonal has fewer entries to learn (Ros and Hansen, 2008).
        haste = 1.0 if block_width(dimension) == dimension else (dimension + 2) / 3
        self.rank_one = haste * 2 / ((dimension + 1.3) ** 2 + mass)
        rank_mu = haste * 2 * (mass - 1.75 + 1 / mass) / ((dimension + 2) ** 2 + mass)
        self.rank_mu = np.minimum(0.9 - self.rank_one, rank_mu)
        positive_definite = (1 - self.rank_one - self.rank_mu) / (dimension * self.rank_mu)
        bad_share = np.minimum(1 + self.rank_one / self.rank_mu, positive_definite)
        self.weights = good + bad * bad_share[:, None]
