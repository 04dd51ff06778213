"""A model of every objective and constraint, chosen among a few by cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from manypeaks.core.algorithms.surrogate.basis import Basis
from manypeaks.core.algorithms.surrogate.geometry import squared_distances
from manypeaks.core.algorithms.surrogate.outputs import Warp, candidate_warps
from manypeaks.core.arrays import Floats, Ints

_CURVATURE = 1e4
_NOISE = 1e-3
# Each stretched basis costs a factorisation, so beyond this many the outputs share them.
_MOST_STRETCHES = 4
_MOST_SLOPES = 20
_LEAST_STRETCH = 0.05


@dataclass(frozen=True)
class _Fit:
    """One basis, fitted to every output under the warp that suits it best."""

    basis: Basis
    warp: Warp
    weights: Floats  # (centres, outputs)
    loss: Floats  # the mean logarithm of each output's leave-one-out errors
    recent_errors: Floats  # (recent, outputs): of the newest rows, as predicted from the older ones alone

    def only(self, columns: Ints) -> "_Fit":
        warp = self.warp[columns]
        return _Fit(
            self.basis, warp, self.weights[:, columns], self.loss[columns], self.recent_errors[:, columns]
        )


def _fit(basis: Basis, centres: Floats, outputs: Floats, recent: int) -> _Fit:
    inverse = basis.inverse(centres)
    warps = candidate_warps(outputs)
    exact = 1e-9 * np.ptp(outputs, axis=0) + 1e-300
    weights, losses = [], []
    for warp in warps:
        warped = warp.apply(outputs)
        weights.append(inverse @ warped)
        # Rippa (1999): a weight over its diagonal entry is the error of a fit without that row.
        left_out = warp.undo(warped - weights[-1] / np.diag(inverse)[:, None])
        errors = np.abs(left_out - outputs)
        losses.append(np.log(errors + np.median(errors, axis=0) + exact).mean(axis=0))
    winners = np.argmin(losses, axis=0)
    warp = Warp.join(warps)[winners * len(winners) + np.arange(len(winners))]
    chosen = np.choose(winners, weights)
    # The same identity holds for a block of rows.
    misses = np.linalg.solve(inverse[-recent:, -recent:], chosen[-recent:])
    errors = np.abs(warp.undo(warp.apply(outputs[-recent:]) - misses) - outputs[-recent:])
    return _Fit(basis, warp, chosen, np.min(losses, axis=0), errors)


def _stretched(fits: list[_Fit], centres: Floats, columns: Ints) -> Basis:
    """The best basis so far for these outputs, with the axes that they depend on most made longest."""
    fit = min(fits, key=lambda fit: float(fit.loss[columns].sum()))
    slopes = np.array(
        [fit.basis.sensitivity(centres, fit.weights[:, column]) for column in columns[:_MOST_SLOPES]]
    )
    slopes = (slopes / (slopes.max(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    stretch = np.maximum(np.sqrt(slopes), _LEAST_STRETCH)
    return replace(fit.basis, stretch=stretch / np.linalg.norm(stretch))


def _best_fits(centres: Floats, outputs: Floats, recent: int) -> list[tuple[Ints, _Fit]]:
    """Groups of outputs, each with the fit that predicts them best: plain, curved, smoothing or stretched."""
    even = np.full(centres.shape[1], centres.shape[1] ** -0.5)
    bases = [Basis(even), Basis(even, _CURVATURE), Basis(even, _CURVATURE, _NOISE)]
    fits = [_fit(basis, centres, outputs, recent) for basis in bases]
    groups = np.array_split(np.arange(outputs.shape[1]), min(outputs.shape[1], _MOST_STRETCHES))
    fits += [_fit(_stretched(fits, centres, group), centres, outputs, recent) for group in groups]
    winners = np.argmin([fit.loss for fit in fits], axis=0)
    won = [np.flatnonzero(winners == number) for number in range(len(fits))]
    return [(columns, fit.only(columns)) for columns, fit in zip(won, fits, strict=True) if len(columns)]


class Model:
    """Predicts outputs at points in the coordinates of `Domain.one_hot`.

    It is fitted to three or more distinct centres, oldest first, and tested on the newest.
    """

    def __init__(self, centres: Floats, outputs: Floats) -> None:
        low, high = centres.min(axis=0), centres.max(axis=0)
        self._middle, self._size = (low + high) / 2, max(float(np.sqrt(np.mean((high - low) ** 2))), 1e-9)
        self._centres = (centres - self._middle) / self._size
        recent = min(max(len(centres) // 8, 12), len(centres) // 3)
        self._parts = _best_fits(self._centres, outputs, recent)

        errors = np.empty((recent, outputs.shape[1]))
        for columns, fit in self._parts:
            errors[:, columns] = fit.recent_errors
        squares = squared_distances(centres[-recent:], centres[:-recent])
        steps = np.sqrt(squares.min(axis=1, keepdims=True)) + 1e-9
        # The error of guessing that a new point is like the nearest old one, which is all breeding assumes.
        naive = np.abs(outputs[-recent:] - outputs[squares.argmin(axis=1)]).mean(axis=0)
        naive += 1e-6 * np.ptp(outputs, axis=0) + 1e-100
        # Each output's typical error at a new point: as it is, per unit of step, and against that guess.
        self.error: Floats = np.median(errors, axis=0)
        self.error_rate: Floats = np.median(errors / steps, axis=0)
        self.relative_error: Floats = errors.mean(axis=0) / naive

    def predict(self, points: Floats) -> Floats:
        points = (points - self._middle) / self._size
        outputs = np.empty((len(points), len(self.error)))
        for columns, fit in self._parts:
            outputs[:, columns] = fit.warp.undo(fit.basis.between(points, self._centres) @ fit.weights)
        return outputs
