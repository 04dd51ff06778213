"""The Gaussian process's covariance: a Matérn 5/2 term, and four trends.

`variances` weigh, in this order: the Matérn term, a full quadratic, a slope and a curvature along each axis,
and a slope that all axes have in common. `rates` are 5 / length², and centres are the columns of `axes`.
Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006).
"""

import math

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.kernels.jit import kernel_with

_kernel = kernel_with(fastmath={"contract"})
_inline = kernel_with(fastmath={"contract"}, inline="always")


@_inline
def _decay(s: float) -> float:
    """exp(-s) to about 1e-14, as a series squared six times. Unlike `math.exp`, this is vectorised."""
    t = min(s, 50.0) * (-1 / 64)
    tail = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t * (1 / 3628800))))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * tail)))))
    for _ in range(6):
        value *= value
    return value


@_kernel
def matern(squares: Floats) -> tuple[Floats, Floats]:
    """Equation 4.17 from a table of 5 r², and its slope by -5 r² / 2."""
    values, slopes = np.empty(squares.shape), np.empty(squares.shape)
    for point in range(len(squares)):
        row, value, slope = squares[point], values[point], slopes[point]
        for centre in range(len(row)):
            s = math.sqrt(row[centre])
            decay = _decay(s)
            value[centre] = (1 + s + row[centre] * (1 / 3)) * decay
            slope[centre] = (1 + s) * (1 / 3) * decay
    return values, slopes


@_kernel
def _measure(point: Floats, axes: Floats, rates: Floats, variances: Floats, sums: Floats) -> None:
    """From one point to all centres: 5 r², the quadratic's root 1 + 4 x·y / d, and the other trends."""
    squares, root, trend = sums[0], sums[1], sums[2]
    squares[:], root[:], trend[:] = 0.0, 1.0, variances[2]
    common = variances[4] * 4 * point.sum() / len(axes)
    for axis in range(len(axes)):
        here, rate, row = point[axis], rates[axis], axes[axis]
        weight, slope = 4 * here / len(axes), variances[2] * rate * here + common
        curvature = variances[3] * 8 * rate * here * here
        for centre in range(len(row)):
            there = row[centre]
            squares[centre] += rate * (here - there) ** 2
            root[centre] += weight * there
            trend[centre] += (slope + curvature * there) * there


@_kernel
def covariance(points: Floats, axes: Floats, rates: Floats, variances: Floats) -> Floats:
    """Between points (rows) and centres."""
    values, sums = np.empty((len(points), axes.shape[1])), np.empty((3, axes.shape[1]))
    squares, root, trend, local, quadratic = sums[0], sums[1], sums[2], variances[0], variances[1]
    for point in range(len(points)):
        _measure(points[point], axes, rates, variances, sums)
        row = values[point]
        for centre in range(len(row)):
            s = math.sqrt(squares[centre])
            nearness = (1 + s + squares[centre] * (1 / 3)) * _decay(s)  # equation 4.17
            row[centre] = local * nearness + quadratic * root[centre] ** 2 + trend[centre]
    return values


@_kernel
def own_variances(points: Floats, rates: Floats, variances: Floats) -> Floats:
    """Each point's covariance with itself."""
    values, sums = np.empty(len(points)), np.empty((3, 1))
    for point in range(len(points)):
        _measure(points[point], points[point].reshape(-1, 1), rates, variances, sums)
        values[point] = variances[0] + variances[1] * sums[1, 0] ** 2 + sums[2, 0]
    return values


@_kernel
def covariance_slopes(point: Floats, axes: Floats, rates: Floats, variances: Floats) -> Floats:
    """(axes, centres): how one point's covariances change as it moves along each axis."""
    slopes, sums, common = np.empty(axes.shape), np.empty((3, axes.shape[1])), np.zeros(axes.shape[1])
    _measure(point, axes, rates, variances, sums)
    falls, root = matern(sums[:1])[1][0], sums[1]
    for axis in range(len(axes)):
        for centre in range(len(common)):
            common[centre] += variances[4] * 4 / len(axes) * axes[axis, centre]
    for axis in range(len(axes)):
        here, rate, row, slope = point[axis], rates[axis], axes[axis], slopes[axis]
        for centre in range(len(row)):
            there = row[centre]
            trend = rate * (variances[2] + 16 * variances[3] * here * there)
            trend += variances[1] * 8 / len(axes) * root[centre]
            slope[centre] = (
                variances[0] * rate * falls[centre] * (there - here) + trend * there + common[centre]
            )
    return slopes
