"""The Pareto front of all runs, of which a population holds only a part."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results, Rows
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.kernels.front import pick_unbeaten
from manypeaks.core.model.penalties import ordinary_rows

FRONT_SIZE = 1_000
# A design that is barely best in one objective can be very bad in the others. Beyond so many times the
# population's range, such designs count as close together, so that they take few places.
_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Contenders(Rows):
    """Feasible runs, among which are all that no other dominates."""

    keys: Ints
    ids: Ints  # settle ties, whatever order the runs arrived in
    objectives: Floats

    def front(self, own: Results, count: int) -> tuple[Ints, "Contenders"]:
        """The keys of up to `count` unbeaten runs, those of `own` first, and the runs that still contend."""
        if not len(self):
            return self.keys, self
        runs = self[self.ids.argsort(kind="stable")]
        ordinary = ordinary_rows(own.objectives)
        low, span = ordinary.min(axis=0), np.ptp(ordinary, axis=0)
        span = np.where(span > 1e-100, span, np.maximum(np.abs(low), 1e-100))
        scaled = np.clip((runs.objectives - low) / span, -_REACH, _REACH)
        first = np.flatnonzero(np.isin(runs.keys, own.keys))
        picks, is_left = pick_unbeaten(runs.objectives, scaled, first, count)
        return runs.keys[picks], runs[is_left]
