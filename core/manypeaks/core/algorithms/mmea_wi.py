"""MMEA-WI (Li, Zhang, Wang and Ishibuchi, 2021) finds the equivalent Pareto sets of one front.

Where the paper and the authors' released code differ, this follows the code.
docs/algorithms.md lists the departures from the paper, with their reasons.
"""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import AlgorithmSetup, Option, Progress, Shape
from manypeaks.core.algorithms.interface.batches import BestSet, Proposals, Results
from manypeaks.core.algorithms.operators.archive import Archive
from manypeaks.core.algorithms.operators.random_start import RandomStart
from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.kernels.mmea_wi import sparsities, weighted_survivors
from manypeaks.core.kernels.neighbours import design_columns, measure_squares, objective_columns
from manypeaks.core.kernels.niches import find_niches, near_mates, neighbourhood_centres
from manypeaks.core.kernels.threads import side_by_side
from manypeaks.core.model.penalties import ordinary_rows

# From this share of the budget on, this share of the broods is bred around the archive's sparsest member.
_LOCAL_FROM = 0.4
_LOCAL_SHARE = 0.5
# Of the other broods, this share is bred from the leaders of niches, and the rest by the paper's tournaments.
_LEADING = 0.5
_FIRST_NICHES, _LAST_NICHES = 40, 12
# Crossover does well with few variables, so steps downhill get their full share only with so many.
_MANY_VARIABLES = 50
_LONGEST_STEP = 4.0
_FEWEST_NEAR = 6


class MmeaWi(RandomStart):
    """A population that explores, best first and renewed a brood at a time, and an archive: the answer."""

    options: ClassVar[Mapping[str, Option]] = {
        **RandomStart.options,
        "brood_share": Option(0.01, 1.0, 0.2),  # of the population
        "niche_share": Option(0.0, 0.9, 0.8),  # of the population, at the start
        "downhill_share": Option(0.0, 1.0, 0.25),  # of the children
    }

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._archive = Archive(setup.shape, setup.population)

    @classmethod
    def usual_population(cls, shape: Shape) -> int:
        return 200 if shape.objectives == 2 else 210 if shape.objectives < 10 else 230

    def _option(self, name: str) -> float:
        """Where a stored study does not set one of these, it goes on as the authors' code would."""
        return self.setup.options.get(name, 0.1 if name == "brood_share" else 0.0)

    @property
    def _brood_size(self) -> int:
        return 2 * max(int(self.setup.population * self._option("brood_share") / 2), 1)

    def _niches(self, progress: Progress) -> int:
        """Many while it is open where the sets lie, and fewer in the end."""
        count = int(_FIRST_NICHES * (_LAST_NICHES / _FIRST_NICHES) ** progress.share)
        return max(min(count, self.setup.population // 5), 1)

    def _breed(self, count: int, progress: Progress) -> Proposals:
        columns = design_columns(self._population.x, self.setup.shape.domain)
        leaders, _ = find_niches(columns, np.arange(columns.shape[1]), self._niches(progress), 1)
        share = self._option("downhill_share") * min(len(columns) / _MANY_VARIABLES, 1.0)
        stepped = int(self.rng.binomial(count, share))
        crossed, broods = count - stepped, []
        for start in range(0, crossed, self._brood_size):
            size = min(self._brood_size, crossed - start)
            size += size % 2
            if progress.share >= _LOCAL_FROM and self.rng.random() < _LOCAL_SHARE:
                broods.append(self._local_parents(size))
            elif self._option("niche_share") and self.rng.random() < _LEADING:
                broods.append(self._leaders_and_mates(columns, leaders, size))
            else:
                broods.append(self._tournament_winners(columns, size))
        children = [self._crossed(np.concatenate(broods), bounded=False)[:crossed]] if broods else []
        children += [self._steps_downhill(columns, leaders, stepped)] if stepped else []
        return Proposals(self._mutated(np.concatenate(children)), np.zeros(count, np.int64))

    def _leaders_and_mates(self, columns: Floats, leaders: Ints, count: int) -> Floats:
        draws, rows = self.rng.random((3, count // 2)), np.empty(count, np.int64)
        rows[::2] = chosen = leaders[(draws[0] * len(leaders)).astype(np.int64)]
        rows[1::2] = near_mates(columns, chosen, draws[1:])
        return self._population.x.take(rows, axis=0)

    def _steps_downhill(self, columns: Floats, leaders: Ints, count: int) -> Floats:
        """From leaders towards their better neighbours, and on in the direction from the worse ones to those.

        A mean of many points shows the slope in all variables at once, where crossover tries a few blindly.
        """
        domain, draws = self.setup.shape.domain, self.rng.random((3, count, 1))
        chosen = leaders[(draws[0, :, 0] * len(leaders)).astype(np.int64)]
        good, rest = neighbourhood_centres(columns, chosen, max(self.setup.population // 5, _FEWEST_NEAR))
        x = self._population.x.take(chosen, axis=0)
        # The population will have moved on by the time that the awaited children are back.
        longest = _LONGEST_STEP * (1.0 + min(self._awaited / self.setup.population, 1.0))
        steps = draws[1] * (good - x) + longest * draws[2] * (good - rest)
        return domain.on_levels((x + steps * ~domain.labelled).clip(0.0, 1.0))

    def _tournament_winners(self, columns: Floats, count: int) -> Floats:
        """Binary tournaments, won by less violation and then by more room in the design space."""
        members = self._population
        entrants = (self.rng.random(2 * count) * len(members)).astype(np.int64)
        room = sparsities(columns, entrants, len(members) // 2)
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
        # The archive and the population do not depend on each other.
        side_by_side([partial(self._archive.add, results), partial(self._select, results, progress)], size)

    def _select(self, results: Results, progress: Progress) -> None:
        points = Results.join([self._population, results])
        self._population = points[self._survivors(points, progress)]

    def _survivors(self, points: Results, progress: Progress) -> Ints:
        """Best first. Violation decides, and the weighted indicator settles a tie for the last places."""
        size = min(self.setup.population, len(points))
        if not self.setup.shape.constraints or not (violation := points.violation).any():
            return self._fittest(points, size, progress)
        last = np.partition(violation, size - 1)[size - 1]
        safe, tied = np.flatnonzero(violation < last), np.flatnonzero(violation == last)
        safe = safe[violation[safe].argsort(kind="stable")]
        return np.concatenate([safe, tied[self._fittest(points[tied], size - len(safe), progress)]])

    def _fittest(self, points: Results, count: int, progress: Progress) -> Ints:
        columns = design_columns(points.x, self.setup.shape.domain)
        scaled, _ = objective_columns(points.objectives, ordinary_rows(points.objectives))
        niches = self._niches(progress)
        # Poor niches are safe too, so their part shrinks as the budget is spent.
        quota = int(self._option("niche_share") * (1.0 - progress.share) * count / niches)
        return weighted_survivors(columns, scaled, progress.share, count, niches, quota)

    def best(self) -> BestSet:
        members = self._archive.members
        return BestSet(members, np.ones(len(members), np.int64))

    def dump_arrays(self) -> State:
        return {**super().dump_arrays(), **self._archive.dump("archive.")}

    def load_arrays(self, state: State) -> None:
        super().load_arrays(state)
        self._archive.load(state, "archive.")
