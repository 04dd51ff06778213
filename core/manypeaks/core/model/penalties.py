"""Spots the penalty values, such as 1e30, that simulators return for designs they cannot rate.

An algorithm ranks such a value as it stands, but leaves it out when it scales the objectives.
"""

import numpy as np

from manypeaks.core.arrays import Bools, Floats

# A penalty is this many times larger than every ordinary value, and than 1. Quantile fences would not do:
# they reject the real values of an objective whose distribution is very skewed.
_GAP = 1e3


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


def ordinary_rows(values: Floats) -> Floats:
    """The rows that hold no penalty, or all rows if each holds one."""
    marks = penalised(values)
    if not marks.any():
        return values
    ordinary = ~marks.any(axis=1)
    return values[ordinary] if ordinary.any() else values
