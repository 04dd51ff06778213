"""MMEA-WI (Li, Zhang, Wang and Ishibuchi, 2021) finds the equivalent Pareto sets of one front.

Where the paper and the authors' released code differ, this follows the code.
docs/algorithms.md lists the departures from the paper, with their reasons.
"""

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress, Setup, Shape
from manypeaks.core.algorithms.interface.batches import BestSet, Proposals, Results
from manypeaks.core.algorithms.operators.archive import Archive
from manypeaks.core.algorithms.operators.random_start import RandomStart
from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.kernels.mmea_wi import sparsities, weighted_survivors
from manypeaks.core.kernels.neighbours import design_columns, measure_squares, objective_columns
from manypeaks.core.model.penalties import ordinary_rows

# From this share of the budget on, this share of the broods is bred around the archive's sparsest member.
_LOCAL_FROM = 0.4
_LOCAL_SHARE = 0.5


class MmeaWi(RandomStart):
    """A population that explores, a tenth of it renewed at a time, and an archive that is the answer."""

    def __init__(self, setup: Setup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._archive = Archive(setup.shape, setup.population)

    @classmethod
    def usual_population(cls, shape: Shape) -> int:
        return 200 if shape.objectives == 2 else 210 if shape.objectives < 10 else 230

    @property
    def _brood_size(self) -> int:
        return 2 * max(self.setup.population // 20, 1)

    def _breed(self, count: int, progress: Progress) -> Proposals:
        broods = []
        for start in range(0, count, self._brood_size):
            size = min(self._brood_size, count - start)
            local = progress.share >= _LOCAL_FROM and self.rng.random() < _LOCAL_SHARE
            broods.append((self._local_parents if local else self._tournament_winners)(size + size % 2))
        children = self._children(np.concatenate(broods), slice(count), bounded=False)
        return Proposals(children, np.zeros(count, np.int64))

    def _tournament_winners(self, count: int) -> Floats:
        """Binary tournaments, won by less violation and then by more room in the design space."""
        members = self._population
        entrants = (self.rng.random(2 * count) * len(members)).astype(np.int64)
        room = sparsities(design_columns(members.x, self.setup.shape.domain), entrants, len(members) // 2)
        lead = room[count:] - room[:count]
        if self.setup.shape.constraints:
            first, second = members.violation[entrants].reshape(2, count)
            lead = np.where(first == second, lead, first - second)
        return members.x.take(np.where(lead > 0.0, entrants[count:], entrants[:count]), axis=0)

    def _local_parents(self, count: int) -> Floats:
        """Some of a brood's parents: a sparse member of the archive, and points drawn from around it."""
        x = np.concatenate([self._archive.members.x, self._population.x])
        centre = self._local_centre()
        squares = np.empty(len(x))
        measure_squares(design_columns(x, self.setup.shape.domain), centre, squares)
        brood = squares.argsort(kind="stable")[: max(self.setup.population // 5, self._brood_size)]
        self.rng.shuffle(brood)
        brood[self.rng.integers(min(self._brood_size, len(brood)))] = centre
        # Only a population that failures have left short has too few to draw from.
        return x.take(brood.take(np.arange(count), mode="wrap"), axis=0)

    def _local_centre(self) -> int:
        """The archive's sparsest member. Awaited broods may fill its gap, so each adds a runner-up."""
        sparsity = self._archive.sparsity
        pending = int(_LOCAL_SHARE * min(self._awaited, self.setup.population) / self._brood_size)
        if not pending:
            return int(sparsity.argmax())
        return int(self.rng.choice((-sparsity).argsort(kind="stable")[: 1 + pending]))

    def absorb(self, results: Results, progress: Progress) -> None:
        size = self.setup.population
        while len(results) > size:
            self.absorb(results[:size], progress)
            results = results[size:]
        self._count_returns(results.tags)
        self._archive.add(results)
        points = Results.join([self._population, results])
        self._population = points[self._survivors(points, progress)] if len(points) > size else points

    def _survivors(self, points: Results, progress: Progress) -> Ints:
        """Violation decides first. The weighted indicator settles a tie for the last places."""
        size = self.setup.population
        if not self.setup.shape.constraints or not (violation := points.violation).any():
            return self._fittest(points, size, progress)
        last = np.partition(violation, size - 1)[size - 1]
        safe, tied = np.flatnonzero(violation < last), np.flatnonzero(violation == last)
        return np.concatenate([safe, tied[self._fittest(points[tied], size - len(safe), progress)]])

    def _fittest(self, points: Results, count: int, progress: Progress) -> Ints:
        columns = design_columns(points.x, self.setup.shape.domain)
        scaled, _ = objective_columns(points.objectives, ordinary_rows(points.objectives))
        return weighted_survivors(columns, scaled, progress.share, count)

    def best(self) -> BestSet:
        members = self._archive.members
        return BestSet(members, np.ones(len(members), np.int64))

    def dump_arrays(self) -> State:
        return {**super().dump_arrays(), **self._archive.dump("archive.")}

    def load_arrays(self, state: State) -> None:
        super().load_arrays(state)
        self._archive.load(state, "archive.")
