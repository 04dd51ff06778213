"""What the objectives say about the families of a trade-off: their standing, order and representatives."""

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.families.geometry import blocks, evenly_chosen
from manypeaks.core.model.yardstick import Yardstick

# Lags are in the yardstick's units. A family that lags by less is as good as any.
_NEGLIGIBLE_LAG = 0.005
_RIM = 0.03
_MOST_COMPARISONS = 100_000_000


class TradeOff:
    """The objectives of a best set, each scaled to about 0 to 1."""

    def __init__(self, objectives: Floats) -> None:
        self._scaled = Yardstick.of(objectives).scale(objectives).clip(-1.0, 3.0)

    @property
    def places(self) -> Floats:
        """Where each row lies along the trade-off, however far behind the front it is."""
        places: Floats = self._scaled - self._scaled.mean(axis=1, keepdims=True)
        return places

    @property
    def on_rim(self) -> Bools:
        """Rows that are about the best in some objective. Few can dominate them, however poor they are."""
        return np.asarray((self._scaled < _RIM).any(axis=1))

    def rank(self, groups: Ints) -> tuple[list[Ints], Ints, Bools]:
        """Each group's rows, its representative and whether it is globally optimal, best group first."""
        behind_others, behind_own = self._lags(groups)
        order = np.lexsort((self._scaled[:, 0], groups))
        members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
        # A family is local if two thirds of it lag behind others by more than its own scatter explains.
        on_rim = self.on_rim
        telling = [rows if on_rim[rows].mean() > 0.5 else rows[~on_rim[rows]] for rows in members]
        lags = np.array([np.sort(behind_others[rows])[len(rows) // 3] for rows in telling])
        scatter = np.array([np.sort(behind_own[rows])[len(rows) // 2] for rows in telling])
        is_global = lags <= np.maximum(_NEGLIGIBLE_LAG + scatter, lags.min())
        ranking = np.lexsort((-np.bincount(groups), np.where(is_global, 0.0, lags)))
        members = [members[group] for group in ranking]
        lag = np.maximum(behind_others, behind_own)
        return members, np.array([self._middle(rows, lag[rows]) for rows in members]), is_global[ranking]

    def _lags(self, groups: Ints) -> tuple[Floats, Floats]:
        """By how much a row of another group, and one of its own, beats each row in every objective."""
        count, objectives = self._scaled.shape
        rivals = evenly_chosen(count, _MOST_COMPARISONS // (count * objectives))
        others, own = np.empty(count), np.empty(count)
        for rows in blocks(count, len(rivals)):
            margins = self._scaled[rows, :1] - self._scaled[rivals, 0]
            for axis in range(1, objectives):
                np.minimum(margins, self._scaled[rows, axis, None] - self._scaled[rivals, axis], out=margins)
            same = groups[rows, None] == groups[rivals]
            others[rows] = margins.max(axis=1, where=~same, initial=0.0)
            own[rows] = margins.max(axis=1, where=same, initial=0.0)
        return others, own

    def _middle(self, rows: Ints, lag: Floats) -> int:
        """Of the half of these rows that lag least, the one nearest to the middle of their trade-off."""
        scaled = self._scaled[rows]
        # The mean keeps to the bulk of a family, and the best values pull towards its knee.
        distance = np.linalg.norm(scaled - (scaled.min(axis=0) + scaled.mean(axis=0)) / 2, axis=1)
        return int(rows[np.where(lag <= np.sort(lag)[(len(lag) - 1) // 2], distance, np.inf).argmin()])
