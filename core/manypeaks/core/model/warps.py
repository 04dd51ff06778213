"""Compresses outputs of wide range, which no smooth model could follow as they are."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Bools, Floats

KINDS = 4
_PLAIN = 1e4  # a width of so many spans leaves the values as they are


@dataclass(frozen=True)
class Warp:
    """asinh((y - centre) / width), standardised: linear near the centre, logarithmic far from it."""

    centre: float
    width: float
    offset: float
    unit: float

    @classmethod
    def of(cls, values: Floats, is_apart: Bools, kind: int, *, is_limit: bool) -> "Warp":
        """Kind 0 is none, 1 a logarithm, and 2 and 3 magnify the values near the best or near the limit.

        `is_apart` leaves out a crowd around an optimum, which would have its last digits magnified.
        """
        # A constraint is a share of its limit, less 1 for a maximum. So its output is 0 where it is -1 or 1.
        zero = (-1.0 if values.min() > -1 else 1.0) if is_limit else 0.0
        centre = zero if kind == 1 else 0.0 if is_limit else float(values.min())
        sizes = np.abs(values - centre)
        telling = sizes[is_apart & (sizes > 0)]
        usual = float(np.median(telling)) if len(telling) else float(sizes.max()) or 1.0
        # The logarithm of an output that reaches 0 would be a cliff.
        least = sizes.min() if sizes.min() > 1e-6 * usual else usual / 30
        widths = _PLAIN * max(sizes.max(), usual), least, usual, usual / 10
        width = max(float(widths[kind]), 1e-150)
        bent = np.arcsinh((values - centre) / width)
        # A constant has no scale of its own, and is taken to stay as it is.
        return cls(centre, width, float(bent.mean()), max(float(bent.std()), 1e-13 * abs(bent[0]), 1e-20))

    def apply(self, values: Floats) -> Floats:
        warped: Floats = (np.arcsinh((values - self.centre) / self.width) - self.offset) / self.unit
        return warped

    def undo(self, warped: Floats) -> Floats:
        bent = np.clip(self.offset + self.unit * warped, -100.0, 100.0)
        values: Floats = np.clip(self.centre + self.width * np.sinh(bent), -1e100, 1e100)
        return values

    def cost(self, values: Floats) -> float:
        """The negative log Jacobian, which makes the likelihoods of different warps comparable."""
        slopes = np.log(np.hypot(self.width, values - self.centre))
        # Many designs may share an output's least value, as on a bound. That is no reason to magnify it.
        slopes[np.abs(values - self.centre) <= 1e-9 * np.ptp(values)] = slopes.max()
        return float((slopes + np.log(self.unit)).sum())
