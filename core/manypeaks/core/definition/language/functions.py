"""The functions and constants that a formula may use. Each gives NaN where an argument is NaN."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.rounding import as_written

CONSTANTS = {"pi": math.pi}


@dataclass(frozen=True)
class Function:
    apply: Callable[..., Floats]
    fewest: int = 1
    most: float = 1
    # "always": it gives whole numbers. "kept": it does if its arguments are whole.
    whole: Literal["always", "kept", "no"] = "no"


def power(base: Floats, exponent: Floats) -> Floats:
    # IEEE 754 makes NaN ** 0 and 1 ** NaN equal to 1.
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, base**exponent)


def _round(values: Floats, decimals: Floats | float = 0.0) -> Floats:
    """Halves go away from zero, as in a spreadsheet."""
    shift = 10.0**decimals
    size = np.abs(values) * shift
    rounded: Floats = np.sign(values) * np.floor(as_written(size, size) + 0.5) / shift
    return rounded


def _over_all(pairwise: np.ufunc) -> Callable[..., Floats]:
    return lambda *columns: reduce(pairwise, columns)


_PLAIN = ("sqrt", "cbrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS = {
    "abs": Function(np.abs, whole="kept"),
    "min": Function(_over_all(np.minimum), 2, math.inf, "kept"),
    "max": Function(_over_all(np.maximum), 2, math.inf, "kept"),
    "hypot": Function(_over_all(np.hypot), 2, math.inf),
    "pow": Function(power, 2, 2),
    **{name: Function(getattr(np, name)) for name in (*_PLAIN, "radians", "degrees")},
    "ln": Function(np.log),
    "asin": Function(np.arcsin),
    "acos": Function(np.arccos),
    "atan": Function(np.arctan),
    "atan2": Function(np.arctan2, 2, 2),
    "floor": Function(np.floor, whole="always"),
    "ceil": Function(np.ceil, whole="always"),
    "sign": Function(np.sign, whole="always"),
    "round": Function(_round, 1, 2, "always"),
}
