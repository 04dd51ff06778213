"""Cubic radial basis functions with a polynomial trend."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.surrogate.geometry import squared_distances
from manypeaks.core.arrays import Floats

# The trend enters as a kernel with a large weight. That acts like the usual polynomial tail, but needs no
# least number of points, and does not mind the dependent columns that labels make.
_LINEAR_WEIGHT = 100.0


@dataclass(frozen=True)
class Basis:
    """k(a, b) = |a - b|^3 + 100 (1 + a.b) + curvature (a.b)^2, for stretched points near 0."""

    stretch: Floats  # of each axis; of unit length, so that the cube's diagonal is 1
    curvature: float = 0.0  # the weight of a quadratic trend
    noise: float = 1e-12  # added to the diagonal: the larger, the more the fit smooths

    def between(self, points: Floats, centres: Floats) -> Floats:
        a, b = self._place(points), self._place(centres)
        values = squared_distances(a, b)
        values *= np.sqrt(values)
        products = a @ b.T
        products *= _LINEAR_WEIGHT + self.curvature * products
        values += products
        values += _LINEAR_WEIGHT
        return values

    def inverse(self, centres: Floats) -> Floats:
        """The matrix that turns values at the centres into weights."""
        matrix = self.between(centres, centres)
        matrix[np.diag_indices_from(matrix)] += self.noise
        return np.linalg.inv(matrix).astype(np.float64, copy=False)

    def sensitivity(self, centres: Floats, weights: Floats) -> Floats:
        """For one column of weights, the root mean square slope along each axis, at the centres."""
        a = self._place(centres)
        radial = 3.0 * np.sqrt(squared_distances(a, a)) * weights
        trend = (_LINEAR_WEIGHT + 2.0 * self.curvature * (a @ a.T)) * weights
        slopes = radial.sum(axis=1)[:, None] * a + (trend - radial) @ a
        return np.asarray(np.sqrt((slopes**2).mean(axis=0)) * self.stretch)

    def _place(self, points: Floats) -> Floats:
        return points * self.stretch
