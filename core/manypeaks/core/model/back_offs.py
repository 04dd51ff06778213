"""The room that a design must keep from each limit and rule, so that it holds as built."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.model.evidence import lack_margins
from manypeaks.core.model.geometry import squared_distances

# A design that has this share of its neighbour's back-offs may well have its own.
PLAUSIBLE = 0.85


@dataclass(frozen=True, eq=False)
class BackOffs:
    """They are dear to work out and change slowly, so most points borrow those of the nearest that has some.

    The columns are the constraints, and then the edges of the rules.
    """

    space: SearchSpace
    x: Floats
    table: Floats
    work_out: Callable[[Floats], Floats] | None = None  # one point's own

    def near(self, x: Floats) -> Floats:
        one_hot = self.space.domain.one_hot
        return np.asarray(self.table[squared_distances(one_hot(x), one_hot(self.x)).argmin(axis=1)])

    def at(self, point: Floats) -> Floats:
        return self.work_out(point) if self.work_out else self.near(point[None])[0]

    def applied(self, x: Floats, constraints: Floats, share: float = 1.0) -> Floats:
        """Results' constraints and rules, positive where they lack that share of the room.

        A flag does not show how much room it has, and stays as it is.
        """
        nominal = np.hstack([constraints, -self.space.edges(self.space.decode(x))])
        rooms = share * self.near(x)
        rooms[:, np.flatnonzero(lack_margins(constraints))] = 0.0
        return np.asarray(nominal + rooms)

    def keep_rules(self, x: Floats) -> Floats:
        """For each point, the least room that it has to spare at a rule."""
        edges = self.space.edges(self.space.decode(x))
        return np.asarray(
            (edges - self.near(x)[:, self.table.shape[1] - edges.shape[1] :]).min(axis=1, initial=np.inf)
        )
