"""Scales on which outputs of wide range, and positive variables, are easier for a smooth model to follow."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints

KINDS = 5


@dataclass(frozen=True)
class Warp:
    """asinh((y - centre) / width), standardised: linear near the centre, logarithmic far from it.

    It holds an entry for each output, and outputs are the last axis of all that it takes and gives.
    """

    centre: Floats
    width: Floats
    offset: Floats
    unit: Floats

    @classmethod
    def of(cls, values: Floats, is_apart: Bools, kinds: Ints, is_limit: Bools) -> "Warp":
        """Kind 0 is none, 1 and 2 are logarithms, and 3 and 4 magnify the values near the best or the limit.

        `is_apart` leaves out a crowd around an optimum, which would have its last digits magnified.
        """
        # A constraint is a share of its limit. So its output is 0 where it is -1 or, for a minimum, 1.
        pivot = np.where(is_limit, 0.0, values.min(axis=0))
        centre = np.choose(kinds, [pivot, -1.0 * is_limit, 1.0 * is_limit, pivot, pivot])
        sizes = np.abs(values - centre)
        is_telling = is_apart[:, None] & (sizes > 0)
        middle = np.maximum(is_telling.sum(axis=0, keepdims=True) - 1, 0) // 2
        usual = np.take_along_axis(np.sort(np.where(is_telling, sizes, np.inf), axis=0), middle, 0)[0]
        usual = np.where(
            sizes.any(axis=0), np.minimum(usual, sizes.max(axis=0)), np.abs(centre) + (centre == 0)
        )
        # The logarithm of an output that reaches 0 would be a cliff.
        least = np.where(sizes.min(axis=0) > 1e-6 * usual, sizes.min(axis=0), usual / 30)
        sharp = np.where(np.ptp(np.sign(values - centre), axis=0), least, least / 1e3)
        widths = [1e4 * np.maximum(sizes.max(axis=0), usual), sharp, np.where(is_limit, sharp, least)]
        width = np.maximum(np.choose(kinds, [*widths, usual, usual / 10]), TINY)
        bent = np.arcsinh((values - centre) / width)
        # A constant has no scale of its own, and is taken to stay as it is.
        return cls(
            centre, width, bent.mean(axis=0), np.maximum(bent.std(axis=0), 1e-13 * abs(bent[0]) + 1e-20)
        )

    def mirrored(self, values: Floats, opposites: Ints) -> "Warp":
        """With each of the `opposites`, which falls as the output before it rises, warped to its negative."""
        centre, width, offset, unit = (part.copy() for part in vars(self).values())
        firsts, middle, spread = opposites - 1, values.mean(axis=0), values.std(axis=0)
        ratio = spread[opposites] / spread[firsts]
        centre[opposites] = middle[opposites] - ratio * (centre - middle)[firsts]
        width[opposites], offset[opposites], unit[opposites] = (
            ratio * width[firsts],
            -offset[firsts],
            unit[firsts],
        )
        return Warp(centre, width, offset, unit)

    def __getitem__(self, outputs: Ints | slice | int) -> "Warp":
        return Warp(*(part[outputs] for part in vars(self).values()))

    def apply(self, values: Floats) -> Floats:
        warped: Floats = (np.arcsinh((values - self.centre) / self.width) - self.offset) / self.unit
        return warped

    def undo(self, warped: Floats) -> Floats:
        bent = np.clip(self.offset + self.unit * warped, -100.0, 100.0)
        values: Floats = np.clip(self.centre + self.width * np.sinh(bent), -1e100, 1e100)
        return values

    def cost(self, values: Floats) -> Floats:
        """The negative log Jacobian, which makes the likelihoods of different warps comparable."""
        slopes = np.log(np.hypot(self.width, values - self.centre))
        # Many designs may share an output's least value, as on a bound. That is no reason to magnify it.
        is_central = np.abs(values - self.centre) <= 1e-9 * np.ptp(values, axis=0)
        return np.asarray((np.where(is_central, slopes.max(axis=0), slopes) + np.log(self.unit)).sum(axis=0))


class LogScale:
    """Takes each axis that has an origin to its variable's logarithm, which again runs from 0 to 1."""

    def __init__(self, origins: Floats | None) -> None:
        self._ratios = 1 / np.minimum(
            np.inf if origins is None else -origins, 1e12
        )  # as good as linear without one
        self._ranges = np.log1p(self._ratios)

    def apply(self, x: Floats) -> Floats:
        # A built part may lie a little beyond the bounds.
        return np.asarray(np.log1p(np.maximum(x * self._ratios, -0.99)) / self._ranges)

    def undo(self, logs: Floats) -> Floats:
        return np.asarray(np.expm1(logs * self._ranges) / self._ratios)

    def slopes(self, x: Floats) -> Floats:
        return np.asarray(self._ratios / (1 + x * self._ratios) / self._ranges)
