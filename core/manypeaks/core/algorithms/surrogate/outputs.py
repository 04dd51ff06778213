"""Compresses outputs of wide range, which no smooth model could follow as they are."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Rows
from manypeaks.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Warp(Rows):
    """asinh((y - centre) / width) for each output: linear near the centre, logarithmic far from it."""

    centre: Floats
    width: Floats
    span: Floats  # of the outputs seen

    def apply(self, outputs: Floats) -> Floats:
        return np.arcsinh((outputs - self.centre) / self.width)

    def undo(self, warped: Floats) -> Floats:
        # Unchecked, a slight overshoot of the logarithm would promise values far beyond any seen.
        limit = np.arcsinh(3.0 * self.span / self.width)
        outputs: Floats = self.centre + self.width * np.sinh(np.clip(warped, -limit, limit))
        return np.clip(outputs, -1e100, 1e100)


def candidate_warps(outputs: Floats) -> list[Warp]:
    """Warps for outputs that are well behaved, that have a long tail above, and that have one below."""
    low, middle, high = outputs.min(axis=0), np.median(outputs, axis=0), outputs.max(axis=0)
    span = np.maximum(high - low, 1e-100)
    floor = 1e-40 * span
    return [
        Warp(middle, 1e4 * span, span),
        Warp(low, np.maximum(0.5 * (middle - low), np.where(middle > low, floor, span)), span),
        Warp(high, np.maximum(0.5 * (high - middle), np.where(high > middle, floor, span)), span),
    ]
