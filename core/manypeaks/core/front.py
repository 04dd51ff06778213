"""The Pareto front of all runs, of which a population holds only a part."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results, Rows
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.families.geometry import evenly_chosen
from manypeaks.core.kernels.spanning import farthest_picks
from manypeaks.core.model.penalties import ordinary_rows
from manypeaks.core.model.yardstick import unbeaten

FRONT_SIZE = 1_000
# A larger front is sampled first, which bounds the time that spreading takes.
_MOST_SPREAD = 10_000
# A design that is barely best in one objective can be very bad in the others. Beyond so many times the
# population's range, such designs count as close together, so that they take few places.
_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Contenders(Rows):
    """Feasible runs, among which are all that no other dominates."""

    keys: Ints
    ids: Ints  # settle ties, whatever order the runs arrived in
    objectives: Floats

    def unbeaten(self) -> "Contenders":
        """Those that no other dominates, by id."""
        runs = self[unbeaten(self.objectives)]
        return runs[runs.ids.argsort(kind="stable")]

    def spread(self, own: Results, count: int) -> Ints:
        """Up to `count` keys: those of `own`, and then each time the farthest from those before it."""
        if len(self) <= count:
            return self.keys
        first = np.flatnonzero(np.isin(self.keys, own.keys))
        sample = np.union1d(evenly_chosen(len(self), _MOST_SPREAD), self.objectives.argmin(axis=0))
        runs = self[np.append(first, sample[~np.isin(sample, first)])]
        ordinary = ordinary_rows(own.objectives)
        low, span = ordinary.min(axis=0), np.ptp(ordinary, axis=0)
        span = np.where(span > 1e-100, span, np.maximum(np.abs(low), 1e-100))
        places = np.clip((runs.objectives - low) / span, -_REACH, _REACH)
        return runs.keys[farthest_picks(places, count, len(first))]
