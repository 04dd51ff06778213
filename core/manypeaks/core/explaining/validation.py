"""Cross-validation: how well a model predicts runs that took no part in its fit."""

from collections.abc import Iterator

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints
from manypeaks.core.model.geometry import clearance, squared_distances, squares_to_earlier

_FOLDS, _LEAST_CHECKS, _ENOUGH_CHECKS = 6, 45, 150
# With few checks a good score may be luck, so only one that is nearly perfect counts.
_FEWEST_CHECKS, _FEW_CHECKS, _NEARLY_PERFECT = 5, 10, 0.98
# As a share of a variable's range. Runs that are closer than this are repeats, and check nothing.
_REPEAT = 1e-3

# The rows to predict, and which rows to learn from.
Fold = tuple[Ints, Bools]


def crowds(points: Floats, random_points: Floats) -> Ints:
    """For each point, the row that heads its crowd. The points come farthest first.

    A search gathers its runs around the optima, where each would predict the next one perfectly. Runs form
    a crowd if they are less than half as far apart as a random design is from the nearest run.
    """
    return _gather(points, float(np.median(clearance(random_points, points))) / 2)


def _gather(points: Floats, radius: float) -> Ints:
    heads = np.flatnonzero(np.sqrt(squares_to_earlier(points).min(axis=1)) > radius + 1e-7)
    return np.asarray(heads[squared_distances(points, points[heads]).argmin(axis=1)])


def rows_to_fit(crowd: Ints, outputs: int) -> int:
    """How many of the first rows set the hyperparameters. With enough left over to check, one fit serves.

    With many outputs a fit is dear, so fewer checks are enough.
    """
    checks = max(_ENOUGH_CHECKS * 10 // max(outputs, 10), _LEAST_CHECKS)
    spare = len(np.unique(crowd)) - checks
    return min(2 * _ENOUGH_CHECKS, spare if spare >= checks else 200)


def folds_everywhere(crowd: Ints, fitted: int) -> Iterator[Fold]:
    """A crowd is left out as a whole, and counts once."""
    heads = np.unique(crowd)
    checked = np.random.Generator(np.random.PCG64(0)).permutation(_spare(heads, fitted))[:_ENOUGH_CHECKS]
    return _split(crowd, checked, -(-_FOLDS * len(checked) // len(heads)))


def folds_nearby(points: Floats, best: Floats, fitted: int) -> Iterator[Fold]:
    """The third of the runs that lie nearest to the best designs."""
    repeats = _gather(points, _REPEAT)
    heads = _spare(np.unique(repeats), fitted)
    nearest = heads[np.argsort(clearance(points[heads], best), kind="stable")]
    return _split(repeats, nearest[: np.clip(len(heads) // 3, _FEW_CHECKS, _LEAST_CHECKS)], _FOLDS // 2)


def _spare(heads: Ints, fitted: int) -> Ints:
    """Leaving out none of the first `fitted` rows saves new fits."""
    return heads[heads >= fitted] if (heads >= fitted).sum() >= _LEAST_CHECKS else heads


def _split(groups: Ints, heads: Ints, folds: int) -> Iterator[Fold]:
    for fold in range(min(folds, len(heads)) if len(heads) >= _FEWEST_CHECKS else 0):
        yield heads[fold::folds], ~np.isin(groups, heads[fold::folds])


def judge(checks: Floats, least_spread: float) -> tuple[float, float]:
    """R², and by what factor the errors must widen for two of them to cover 95% of the misses.

    The rows of `checks` are the true values, the predicted ones and their errors.
    """
    true, predicted, errors = checks
    known = np.isfinite(true) & np.isfinite(predicted) & np.isfinite(errors)
    if known.sum() < _FEWEST_CHECKS:
        return np.nan, 1.0
    true, predicted, errors = checks[:, known] / (size := np.abs(true[known]).max() + TINY)
    misses, least_spread = np.abs(true - predicted).clip(max=1e100), min(least_spread, 1e100 * size) / size
    # Rounding must not count against the model of a constant.
    rounding = 1e-13
    misses = np.where(misses > rounding, misses, 0.0)
    quality = 1 - np.mean(misses**2) / max(true.std(), least_spread, rounding) ** 2
    widening = np.quantile(misses / np.maximum(errors, rounding), 0.95) / 2
    if known.sum() < _FEW_CHECKS and quality < _NEARLY_PERFECT:
        quality = np.nan
    return float(np.maximum(quality, -1.0)), float(max(widening, 1.0))
