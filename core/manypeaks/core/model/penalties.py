"""Spots the penalty values, such as 1e30, that simulators return for designs they cannot rate.

An algorithm ranks such a value as it stands, but leaves it out when it scales the objectives.
"""

import numpy as np

from manypeaks.core.arrays import Bools, Floats

# A penalty is this many times larger than every ordinary value, and than 1. Quantile fences would not do:
# they reject the real values of an objective whose distribution is very skewed.
_GAP = 1e3
# Or it is this many times larger than the best value, or else repeats and is this far above all others.
_HUGE_PENALTY, _REPEATED_PENALTY = 1e20, 10.0


def penalised(values: Floats) -> Bools:
    """Mark the entries, of either sign, that lie beyond a wide gap in the sizes of their column.

    The values short of the gap must vary, and those beyond it must be a minority or all of one size.
    """
    sizes = np.abs(values)
    if len(values) < 3 or sizes.max() <= _GAP:
        return np.zeros(values.shape, np.bool_)
    ordered = np.sort(sizes, axis=0)
    below, above = ordered[:-1], ordered[1:]
    minority = np.arange(len(above), 0, -1)[:, None] <= len(values) // 2
    gaps = (
        (above / _GAP > np.maximum(below, 1.0)) & (below > ordered[0]) & (minority | (above == ordered[-1]))
    )
    return np.asarray(sizes >= np.where(gaps, above, np.inf).min(axis=0))


def without_penalties(values: Floats) -> Floats:
    """NaN in place of values such as 1e30. The columns may have gaps."""
    cleaned = np.where(np.abs(values) < 1e100, values, np.nan)
    for column in cleaned.T:
        rows = np.flatnonzero(np.isfinite(column))
        column[rows[penalised(column[rows, None])[:, 0]]] = np.nan
    return cleaned


def ordinary_rows(values: Floats) -> Floats:
    """The rows that hold no penalty, or all rows if each holds one."""
    marks = penalised(values)
    if not marks.any():
        return values
    ordinary = ~marks.any(axis=1)
    return values[ordinary] if ordinary.any() else values


def capped(usual: Floats, values: Floats) -> Floats:
    """The usual values, with the worst ordinary one in place of each penalty.

    Where most designs get a penalty, the usual ones alone cannot show that it is one. The best value can.
    """
    best, worst = values.min(), usual.max()
    size = max(abs(best), 1.0)
    is_penalty = usual > _HUGE_PENALTY * size
    is_worst = usual == worst
    if is_worst.sum() > 1 and worst > _REPEATED_PENALTY * np.abs(usual[~is_worst]).max(initial=size):
        is_penalty |= is_worst
    if not is_penalty.any():
        return usual
    # The best set may have converged too far to show any spread.
    cap = best + size if is_penalty.all() else usual[~is_penalty].max()
    ordinary = values[values < min(usual[is_penalty].min(), _HUGE_PENALTY * size)]
    return np.asarray(np.minimum(usual, ordinary.max(initial=cap)))
