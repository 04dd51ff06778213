"""Undoes the rounding errors by which 0.3 - 0.1 misses 0.2."""

import numpy as np

from manypeaks.core.arrays import Floats

# The relative error that a few operations on doubles can gather.
ROUNDING = 8 * float(np.finfo(np.float64).eps)
# The most significant digits that a number written by a person is taken to have.
DIGITS = 12
_LAST_EXACT_POWER = 22


def as_written(values: Floats, scale: Floats) -> Floats:
    """Replace each value by the short decimal that it misses only by rounding, if there is one.

    `scale` is the size of the largest number that went into the value, which sets its error.
    """
    with np.errstate(all="ignore"):
        decimals = np.maximum(DIGITS - 1 - np.floor(np.log10(scale)), 0.0)
        shift = 10.0**decimals
        short = np.rint(values * shift) / shift
        near = np.abs(short - values) <= ROUNDING * scale
    written: Floats = np.where(near, short, values) + 0.0  # adding zero turns -0.0 into 0.0
    if (tiny := near & (decimals > _LAST_EXACT_POWER)).any():
        written[tiny] = [float(f"{value:.{DIGITS}g}") for value in written[tiny].tolist()]
    return written
