"""MMEA-WI's archive: non-dominated results, spread out in the design space and the objective space."""

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import State
from manypeaks.core.kernels.archive import LINKS, drop_dominated, mend_links, thin
from manypeaks.core.kernels.neighbours import design_columns, objective_columns
from manypeaks.core.model.penalties import ordinary_rows


class Archive:
    """Holds up to `capacity` results. While none is feasible, it holds the least violating ones."""

    def __init__(self, shape: Shape, capacity: int) -> None:
        self._domain = shape.domain
        self._capacity = capacity
        self.members = shape.no_results()
        self.sparsity = np.empty(0)
        self._bounds = np.zeros((2, shape.objectives))
        # The first of each pair is for the design space, the second for the objective space.
        self._links = np.empty((2, LINKS, 0), np.int64)
        self._gaps = np.empty((2, LINKS, 0))

    def add(self, results: Results) -> None:
        known = len(self.members)
        points = Results.join([self.members, results])
        count = len(points)
        present = np.ones(count, np.bool_)
        drop_dominated(points.x, points.objectives, points.violation, known, present)
        rows = present.nonzero()[0]
        if rows[-1] < known:
            return
        designs = design_columns(points.x, self._domain)
        scaled, bounds = objective_columns(
            points.objectives, ordinary_rows(points.objectives.take(rows, axis=0))
        )
        # A change in an objective's range moves every point, and then all links in that space are made anew.
        unmoved = bounds.tobytes() == self._bounds.tobytes()
        links, gaps = np.empty((2, LINKS, count), np.int64), np.empty((2, LINKS, count))
        links[..., :known], gaps[..., :known] = self._links, self._gaps
        sparsity, scratch = np.empty((2, count))
        mend_links(designs, known, present, links[0], gaps[0], scratch)
        mend_links(scaled, known if unmoved else 0, present, links[1], gaps[1], scratch)
        thin(designs, scaled, len(rows) - self._capacity, present, links, gaps, sparsity, scratch)

        rows = present.nonzero()[0]
        new_rows = np.full(count + 1, -1)  # the extra entry maps a missing link to itself
        new_rows[rows] = np.arange(len(rows))
        self.members, self.sparsity, self._bounds = points[rows], sparsity[rows], bounds
        self._links, self._gaps = new_rows.take(links.take(rows, axis=2)), gaps.take(rows, axis=2)

    def dump(self, prefix: str) -> State:
        own = {"sparsity": self.sparsity, "bounds": self._bounds, "links": self._links, "gaps": self._gaps}
        return {**self.members.dump(prefix), **{prefix + name: array for name, array in own.items()}}

    def load(self, state: State, prefix: str) -> None:
        self.members = Results.load(state, prefix)
        self.sparsity, self._bounds = state[prefix + "sparsity"], state[prefix + "bounds"]
        self._links, self._gaps = state[prefix + "links"], state[prefix + "gaps"]
