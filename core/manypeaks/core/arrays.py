"""Names for the array types that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Named numeric arrays: all that an algorithm or a store may persist.
State = dict[str, NDArray[Any]]

# Stands in for a size of 0 that is to be divided by.
TINY = 1e-305
