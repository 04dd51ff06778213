"""The Gaussian process's covariance: a Matérn 5/2 term and a quadratic trend.

Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006).
"""

import math

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.kernels.jit import kernel_with

_kernel = kernel_with(fastmath={"contract"})


@kernel_with(fastmath={"contract"}, inline="always")
def _decay(s: float) -> float:
    """exp(-s) to about 1e-14, as a series squared six times. Unlike `math.exp`, this is vectorised."""
    t = min(s, 50.0) * (-1 / 64)
    tail = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t * (1 / 3628800))))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * tail)))))
    for _ in range(6):
        value *= value
    return value


@kernel_with(fastmath={"contract"}, inline="always")
def _measure(point: Floats, axes: Floats, rates: Floats, squares: Floats, products: Floats) -> None:
    """From one point to all centres, which are the columns of `axes`: 5 r², and the trend's 1 + 4 x·y / d."""
    squares[:] = 0.0
    products[:] = 1.0
    for axis in range(len(axes)):
        here, rate, row = point[axis], rates[axis], axes[axis]
        weight = 4 * here / len(axes)
        for centre in range(len(row)):
            squares[centre] += rate * (here - row[centre]) ** 2
            products[centre] += weight * row[centre]


@_kernel
def covariance(points: Floats, axes: Floats, rates: Floats, local: float, trend: float) -> Floats:
    """Between points (rows) and centres. `rates` are 5 / length², and `local` and `trend` are variances."""
    values = np.empty((len(points), axes.shape[1]))
    squares, products = np.empty(axes.shape[1]), np.empty(axes.shape[1])
    for point in range(len(points)):
        _measure(points[point], axes, rates, squares, products)
        row = values[point]
        for centre in range(len(row)):
            s = math.sqrt(squares[centre])
            matern = (1 + s + squares[centre] * (1 / 3)) * _decay(s)  # equation 4.17
            row[centre] = local * matern + trend * products[centre] ** 2
    return values


@_kernel
def covariance_terms(points: Floats, axes: Floats, rates: Floats) -> Floats:
    """With unit variances: the Matérn term, its slope by -5 r² / 2, and the trend."""
    terms = np.empty((3, len(points), axes.shape[1]))
    squares, products = np.empty(axes.shape[1]), np.empty(axes.shape[1])
    for point in range(len(points)):
        _measure(points[point], axes, rates, squares, products)
        matern, slope, trend = terms[0, point], terms[1, point], terms[2, point]
        for centre in range(len(squares)):
            s = math.sqrt(squares[centre])
            decay = _decay(s)
            matern[centre] = (1 + s + squares[centre] * (1 / 3)) * decay
            slope[centre] = (1 + s) * (1 / 3) * decay
            trend[centre] = products[centre] ** 2
    return terms
