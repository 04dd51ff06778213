"""Runs any algorithm on the first part of the budget, and the basin search on the rest."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, BestSet, Guesses, Proposals, Results
from manypeaks.core.algorithms.refine.basins import BasinSearch
from manypeaks.core.arrays import Ints, State

# The first stage's usual share of the budget, and the most to which `least` may raise it.
_FIRST_SHARE = 0.1
_LARGEST_FIRST_SHARE = 0.7
_PREFIX = "refine."


class Refined(Algorithm):
    """Tags are doubled, and odd for the second stage, so a late result of the first is known for what it is.

    The first stage runs for at least `least` evaluations, if the budget leaves the second a fair part.
    """

    def __init__(self, first: Algorithm, least: int = 0) -> None:
        super().__init__(first.setup, first.rng)
        self._first = first
        self._second = BasinSearch(first.setup, first.rng)
        self._least = least
        self._refining = False

    def _first_progress(self, progress: Progress) -> Progress:
        """The first stage's own budget. It grows with the share of stepped axes, at which it does better."""
        domain = self.setup.shape.domain
        share = _FIRST_SHARE + (1 - _FIRST_SHARE) * len(domain.stepped) / domain.dimension
        budget = max(1, share * progress.budget, min(self._least, _LARGEST_FIRST_SHARE * progress.budget))
        return replace(progress, budget=int(budget))

    def generation_size(self, progress: Progress) -> int:
        if self._refining:
            return self._second.generation_size(progress)
        return self._first.generation_size(self._first_progress(progress))

    def step_size(self, progress: Progress) -> int:
        if self._refining:
            return self._second.step_size(progress)
        return self._first.step_size(self._first_progress(progress))

    def propose(self, count: int, progress: Progress) -> Proposals:
        if self._refining:
            proposals = self._second.propose(count, progress)
            return Proposals(proposals.x, 2 * proposals.tags + 1)
        proposals = self._first.propose(count, self._first_progress(progress))
        return Proposals(proposals.x, np.where(proposals.tags == UNTAGGED, UNTAGGED, 2 * proposals.tags))

    def _own_tags(self, tags: Ints) -> Ints:
        """The tags as the running stage gave them; any others count as untagged."""
        return np.where(tags % 2 == self._refining, tags // 2, UNTAGGED)

    def absorb(self, results: Results, progress: Progress) -> None:
        results = replace(results, tags=self._own_tags(results.tags))
        if self._refining:
            self._second.absorb(results.scores, progress)
            return
        self._absorb_in_first_stage(results, progress)
        self._hand_over_when_due(progress)

    def relearn(self, parts: Iterable[Results], progress: Progress) -> None:
        """All of it goes to the first stage, since the second keeps only what its own searches find."""
        for results in parts:
            self._absorb_in_first_stage(results, progress)
            self._second.recall(results.scores)
        if len(self._first.best().results):
            self._hand_over_when_due(progress)

    def _absorb_in_first_stage(self, results: Results, progress: Progress) -> None:
        self._first.absorb(results, self._first_progress(progress))
        self._second.observe(results.scores, progress)

    def _hand_over_when_due(self, progress: Progress) -> None:
        # Without a continuous axis there is nothing to polish.
        if self._first_progress(progress).share == 1 and not self.setup.shape.domain.levels.all():
            self._refining = True
            self._second.seed(self._first.best().results)

    def withdraw(self, proposals: Proposals, *, failed: bool) -> None:
        self._running.withdraw(Proposals(proposals.x, self._own_tags(proposals.tags)), failed=failed)

    def witness(self, results: Results) -> None:
        self._running.witness(results)

    @property
    def _running(self) -> Algorithm:
        return self._second if self._refining else self._first

    @property
    def takes_guesses(self) -> bool:
        return self._running.takes_guesses

    def suppose(self, guesses: Guesses) -> None:
        self._running.suppose(replace(guesses, tags=self._own_tags(guesses.tags)))

    def scattered_outputs(self) -> Ints | None:
        return self._running.scattered_outputs()

    def best(self) -> BestSet:
        return self._running.best()

    def dump_arrays(self) -> State:
        second = {"refining": np.array([self._refining]), **self._second.dump_arrays()}
        first = {} if self._refining else self._first.dump_arrays()
        return first | {_PREFIX + name: array for name, array in second.items()}

    def load_arrays(self, state: State) -> None:
        second = {
            name.removeprefix(_PREFIX): array for name, array in state.items() if name.startswith(_PREFIX)
        }
        self._second.load_arrays(second)
        self._refining = bool(second["refining"][0])
        if not self._refining:
            self._first.load_arrays(state)
