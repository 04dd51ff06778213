"""A small problem and a checking caller, with which every algorithm is held to the `Algorithm` interface."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.algorithm import Progress, Shape
from manypeaks.core.algorithms.interface.batches import Proposals, Results
from manypeaks.core.algorithms.registry import ALGORITHMS, build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.definition.domain import Domain

CUBE = Domain.continuous(3)


@dataclass(frozen=True)
class Kind:
    """An algorithm with its add-ons."""

    name: str
    surrogate: bool = False
    refine: bool = False

    def scaled(self, evaluations):
        """A surrogate needs far fewer evaluations, and takes far longer over each."""
        return min(evaluations, 24 + evaluations // 8) if self.surrogate else evaluations

    def __str__(self):
        return self.name + "+surrogate" * self.surrogate + "+refine" * self.refine


KINDS = [Kind(name, surrogate) for name in ALGORITHMS for surrogate in (False, True)]
KINDS += [Kind("mommop", surrogate, refine=True) for surrogate in (False, True)]


def shortfall(x):
    """How far points are from the optimal set, in which every axis but the first is at 0.7."""
    return np.linalg.norm(x[:, 1:] - 0.7, axis=1)


def bowl(x, objectives):
    """The first axis trades the objectives off; with one objective it is best at 0.3."""
    targets = np.linspace(0.3, 0.9, objectives)
    return (x[:, :1] - targets) ** 2 + shortfall(x)[:, None] ** 2


class Caller:
    """Drives an algorithm as a study would, and checks all that it hands back."""

    def __init__(self, kind, *, domain=CUBE, population=12, budget=300, seed=1, model=bowl, limits=None):
        objectives = 2 if 2 in ALGORITHMS[kind.name].objective_counts else 1
        self.kind = kind
        self.model = model
        self.limits = limits or (lambda x: np.empty((len(x), 0)))
        self.shape = Shape(domain, objectives, self.limits(np.zeros((1, domain.dimension))).shape[1])
        choice = AlgorithmChoice(population=population, **vars(kind))
        self.choice = complete_choice(choice, self.shape, kind.scaled(budget))
        self.algorithm = build_algorithm(self.choice, self.shape, seed)
        self.budget = budget
        self.spent = 0
        self.told = {}
        self.proposed = []

    @property
    def progress(self):
        return Progress(self.spent, self.kind.scaled(self.budget))

    def ask(self, count=None):
        size = self.algorithm.generation_size(self.progress)
        assert size >= 1
        proposals = self.algorithm.propose(count or size, self.progress)
        x, domain = proposals.x, self.shape.domain
        assert x.shape == (count or size, domain.dimension)
        assert (x.dtype, proposals.tags.dtype, proposals.tags.shape) == (np.float64, np.int64, (len(x),))
        assert x.flags.c_contiguous
        assert ((x >= 0) & (x <= 1)).all()
        assert np.array_equal(domain.snap(x), x)
        self.proposed.append(x.copy())
        return proposals

    def tell(self, proposals, *, free=False):
        # Keys in no order, since they are opaque.
        keys = (len(self.told) + np.arange(len(proposals))) * 7919 % 1_000_003
        x = proposals.x.copy()
        objectives = self.model(x, self.shape.objectives)
        results = Results(keys, x, proposals.tags.copy(), objectives, self.limits(x))
        rows = np.hstack([x, objectives, results.constraints])
        self.told.update(zip(keys.tolist(), rows, strict=True))
        self.spent += 0 if free else len(x)
        self.algorithm.absorb(results, self.progress)

    def bring_in(self, x):
        """Import points, which costs no budget."""
        self.tell(Proposals.untagged(x), free=True)

    def withdraw(self, proposals, *, failed):
        self.spent += len(proposals) * failed
        if len(proposals):
            self.algorithm.withdraw(proposals, failed=failed)

    def run(self, until=None, fails=None):
        """Go a generation at a time."""
        while self.spent < self.kind.scaled(until or self.budget):
            proposals = self.ask()
            failed = fails(proposals.x) if fails else np.zeros(len(proposals), bool)
            self.withdraw(proposals[failed], failed=True)
            if not failed.all():
                self.tell(proposals[~failed])
        return self

    def run_untidily(self, rng, until=None, out=None):
        """Odd, shuffled batches, with failures, withdrawals and imports. Returns the points still out."""
        out = self.ask(1) if out is None else out
        while self.spent < self.kind.scaled(until or self.budget):
            out = Proposals.join([out, *(self.ask(int(count)) for count in rng.integers(1, 14, 2))])
            out = out[rng.permutation(len(out))]
            back = int(rng.integers(1, len(out) + 1))
            fate = rng.random(back)
            returned, out = out[:back], out[back:]
            self.withdraw(returned[fate < 0.05], failed=True)
            self.withdraw(returned[fate > 0.95], failed=False)
            if (done := (fate >= 0.05) & (fate <= 0.95)).any():
                self.tell(returned[done])
            if rng.random() < 0.1:
                self.bring_in(self.shape.domain.sample(3, rng))
        return out

    def restart(self):
        """Replace the algorithm by one that loads its state, as it would come back from a store."""
        state = self.algorithm.dump()
        assert all(array.dtype.kind in "biuf" for array in state.values())
        self.algorithm = build_algorithm(self.choice, self.shape, seed=999)
        self.algorithm.load(
            {name: np.frombuffer(a.tobytes(), a.dtype).reshape(a.shape) for name, a in state.items()}
        )

    def best(self):
        """The best set, which must consist of distinct results exactly as they were told."""
        best = self.algorithm.best()
        results = best.results
        assert len(set(results.keys.tolist())) == len(results) == len(best.fronts) > 0
        rows = np.hstack([results.x, results.objectives, results.constraints])
        assert np.array_equal(rows, [self.told[key] for key in results.keys.tolist()])
        assert best.fronts.min() == 1
        return results

    def miss(self):
        """The shortfall of the best point or, with several objectives, the first front's median."""
        results = self.best()
        if self.shape.objectives == 1:
            return shortfall(results.x)[results.objectives[:, 0].argmin()]
        return np.median(shortfall(results.x[self.algorithm.best().fronts == 1]))
