"""Designs in the region that a revision has opened.

An algorithm that has converged would not go there by itself: differential evolution, for one, never moves
a variable in which its whole population agrees.
"""

import math

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm
from manypeaks.core.algorithms.interface.batches import Proposals
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.space import SearchSpace
from manypeaks.server.study.problem.editions import Edition
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.search.seen import NoveltyFilter

_SAMPLES = 1_000
_SHARE_OF_BUDGET_LEFT = 0.25


def explore_new_region(study: RunBook, algorithm: Algorithm, novelty: NoveltyFilter) -> Proposals | None:
    """Once after a revision: up to a population, in proportion to how much of the problem is new.

    Every other one is a best design with new values in the widened variables, and the rest are random.
    """
    spec, ledger = study.spec, study.ledger
    if not (ended := ledger.cursor.explore(len(spec.editions))):
        return None
    if not len(best := algorithm.best().results.x):
        return None  # the algorithm starts at random anyway
    edition, rng = spec.editions[ended[0]], study.new_rng()
    designs = spec.space.decode(spec.space.domain.sample(_SAMPLES, rng))
    is_new, new_values = _newness(spec, edition, designs)
    most = min(algorithm.setup.population, _SHARE_OF_BUDGET_LEFT * study.budget_left)
    count = math.ceil(most * is_new.mean())

    parents = spec.space.decode(best[rng.integers(len(best), size=_SAMPLES // 2)])
    designs[::2] = np.where(new_values[::2], designs[::2], parents)
    x = spec.space.encode(designs)
    x = x[spec.space.contains(spec.space.decode(x)) & _newness(spec, edition, designs)[0]]
    x = x[novelty.admit(spec.space.decode(x))][:count]
    return Proposals.untagged(x) if len(x) else None


def _newness(spec: Spec, edition: Edition, designs: Floats) -> tuple[Bools, Bools]:
    """Which designs the edition did not allow, and which of their values."""
    names, own = list(spec.definition.variables), list(edition.definition.variables)
    columns = [names.index(name) for name in own]
    former = edition.revert(designs, names, spec.labels)
    space = SearchSpace.of(edition.definition)
    new_values = spec.convert(edition, np.zeros((1, len(own)))) != designs  # right for the added variables
    new_values[:, columns] = ~space.allowed(former)
    return new_values.any(axis=1) | ~space.contains(former), new_values
