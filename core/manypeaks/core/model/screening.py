"""Finds the few axes that each output follows, from far fewer runs than there are axes."""

import numpy as np

from manypeaks.core.arrays import Bools, Floats

_DEGREES, _MOST_TERMS, _LEAST_ROOM = 5, 16, 1e-6


def screen(points: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Forward selection among Legendre polynomials of single axes, for all outputs (columns) at once.

    It stops by the extended Bayesian information criterion (Chen and Chen, 2008). Returns for each output
    the highest degree taken of each axis, the share of its variance that is left, and the criterion.
    """
    (rows, width), count = points.shape, values.shape[1]
    outputs, degree = np.arange(count), np.tile(np.arange(1, _DEGREES + 1), width)
    terms = np.polynomial.legendre.legvander(2 * points, _DEGREES)[:, :, 1:].reshape(rows, -1)
    terms = terms - terms.mean(axis=0)
    terms /= np.linalg.norm(terms, axis=0) + 1e-12
    left, room = (values - values.mean(axis=0)).T, np.ones((count, len(degree)))
    taken, degrees, prices = np.empty((count, 0, rows)), np.zeros((count, width)), np.zeros(count)
    best, best_share, best_criterion = degrees.copy(), np.ones(count), np.zeros(count)
    whole, centred, best_left = np.sum(left**2, axis=1) + 1e-300, left, left.copy()
    for _ in range(min(_MOST_TERMS, rows // 3)):
        gains = (left @ terms) ** 2 / np.where(room > _LEAST_ROOM, room, np.inf) / whole[:, None]
        shares = np.maximum(np.sum(left**2, axis=1, keepdims=True) / whole[:, None] - gains, 1e-12)
        # Naming a new axis costs more than another term of a known one.
        price = np.log(rows) / 2 + np.log(degree) + np.log(width) * np.repeat(degrees == 0, _DEGREES, axis=1)
        # A term that the taken ones span adds nothing but rounding errors.
        pick = np.where(room > _LEAST_ROOM, rows / 2 * np.log(shares) + price, np.inf).argmin(axis=1)
        new = terms.T[pick] - np.einsum("ok,okr->or", np.einsum("okr,or->ok", taken, terms.T[pick]), taken)
        new *= (room[outputs, pick, None] > _LEAST_ROOM) / (np.linalg.norm(new, axis=1)[:, None] + 1e-12)
        taken, room = np.concatenate([taken, new[:, None]], axis=1), room - (new @ terms) ** 2
        left = left - new * np.sum(left * new, axis=1, keepdims=True)
        degrees[outputs, pick // _DEGREES] = np.maximum(degrees[outputs, pick // _DEGREES], degree[pick])
        prices += price[outputs, pick]
        criterion = rows / 2 * np.log(shares[outputs, pick]) + prices
        wins = criterion < best_criterion
        best[wins], best_share[wins] = degrees[wins], shares[outputs, pick][wins]
        best_criterion[wins], best_left[wins] = criterion[wins], left[wins]
    return np.maximum(best, _modulates(points, centred - best_left, best_left)), best_share, best_criterion


def _modulates(points: Floats, fitted: Floats, left: Floats) -> Bools:
    """Whether an axis scales the effect of the chosen ones, as one may that has no effect of its own."""
    (rows, width), centred = points.shape, points - points.mean(axis=0)
    sizes = (fitted**2 @ centred**2) * np.sum(left**2, axis=1, keepdims=True)
    return np.asarray(rows * ((fitted * left) @ centred) ** 2 > 2 * np.log(rows * width) * sizes)
