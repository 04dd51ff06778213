"""Bands: the pairs of constraints that are the two sides of one output's limit, as of an equality."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats, Ints

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Bands:
    """Each has its two sides in neighbouring columns. Where one side is 0, the other is minus its width."""

    lower: Ints  # the first column of each
    widths: Floats  # (2, bands), in each side's own units

    @classmethod
    def of(cls, constraints: Floats) -> "Bands":
        """The values show them, since one side falls exactly as the other rises, however they were stated."""
        lower, widths = list[int](), list[tuple[float, float]]()
        # Scores that are cut off at 1e100 are on no line.
        values = constraints[(np.abs(constraints) < 1e100).all(axis=1)]
        if len(values) > 2:
            low, high = values.min(axis=0), values.max(axis=0)
            shares = (values - low) / np.where(high > low, high - low, np.nan)
            is_mirrored = np.abs(shares[:, :-1] + shares[:, 1:] - 1).max(axis=0) < _ROUNDING
            is_graded = ((shares > 0) & (shares < 1)).any(axis=0)
            for column in np.flatnonzero(is_mirrored & is_graded[1:]).tolist():
                ratio = (high - low)[column + 1] / (high - low)[column]
                width = -np.median(values[:, column] + values[:, column + 1] / ratio)
                if width > 0 and column - 1 not in lower:
                    lower.append(column)
                    widths.append((width, width * ratio))
        return cls(np.array(lower, np.int64), np.array(widths).reshape(-1, 2).T)

    def cap(self, spare: Floats) -> Floats:
        """The room to leave at each limit (last axis). In a band, the middle is the safest place."""
        capped = spare.copy()
        for side, widths in enumerate(self.widths):
            capped[..., self.lower + side] = np.minimum(spare[..., self.lower + side], 0.49 * widths)
        return capped
