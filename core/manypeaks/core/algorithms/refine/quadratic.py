"""A short cut for searches in smooth basins: go to the minimum of a quadratic that fits their last points."""

import numpy as np

from manypeaks.core.arrays import Floats

# With more variables a fit needs too many points to pay.
_MOST_VARIABLES = 6
_RIDGE = 1e-12
# In standard deviations of the search. The fit says little about places further off.
_LONGEST_JUMP = 4.0


def points_needed(variables: int) -> int:
    """Enough to fit a quadratic and to see whether it fits, or 0 where none is tried."""
    terms = (variables + 1) * (variables + 2) // 2
    return terms + max(4, terms // 2) if variables <= _MOST_VARIABLES else 0


def fit_minima(offsets: Floats, values: Floats) -> tuple[Floats, Floats]:
    """For each search, the offset of the fitted minimum and the share of the variation left unexplained.

    `offsets` has shape (searches, points, variables). The share is 1 where there is no minimum nearby.
    """
    searches, count, variables = offsets.shape
    rows, columns = np.triu_indices(variables)
    constant = np.ones((searches, count, 1))
    terms = np.concatenate([constant, offsets, offsets[:, :, rows] * offsets[:, :, columns]], axis=2)
    # Points from earlier, wider generations count less: their error grows with the cube of their distance.
    weights = (1 + (offsets**2).mean(axis=2, keepdims=True)) ** -1.5
    heights = (values - values.min(axis=1, keepdims=True))[:, :, None] * weights
    heights /= np.maximum(heights.max(axis=1, keepdims=True), 1e-300)
    terms *= weights
    normal = terms.swapaxes(1, 2) @ terms + _RIDGE * np.eye(terms.shape[2])
    fit = np.linalg.solve(normal, terms.swapaxes(1, 2) @ heights)
    residual = ((terms @ fit - heights) ** 2).sum(axis=(1, 2)) / (count - terms.shape[2])
    misfit = np.sqrt(residual / np.maximum((heights**2).mean(axis=(1, 2)), 1e-300))
    hessian = np.zeros((searches, variables, variables))
    hessian[:, rows, columns] = fit[:, variables + 1 :, 0]
    curvature, axes = np.linalg.eigh(hessian + hessian.swapaxes(1, 2))
    slopes = axes.swapaxes(1, 2) @ fit[:, 1 : variables + 1]
    minima = -(axes @ (slopes / np.maximum(curvature, _RIDGE)[:, :, None]))[:, :, 0]
    nearby = (curvature[:, 0] > _RIDGE) & (np.abs(minima).max(axis=1) < _LONGEST_JUMP)
    return minima, np.where(nearby, misfit, 1.0)
