"""Designs in the region that a revision has opened.

An algorithm that has converged would not go there by itself: differential evolution, for one, never moves
a variable in which its whole population agrees.
"""

import math

import numpy as np

from manypeaks.core.algorithms.interface.batches import Proposals
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.space import SearchSpace
from manypeaks.server.study.editions import Edition
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study

_SAMPLES = 1_000
_SHARE_OF_BUDGET_LEFT = 0.25


def explore_new_region(study: Study) -> Proposals | None:
    """Once after a revision: up to a population, in proportion to how much of the problem is new.

    Every other one is a best design with new values in the widened variables, and the rest are random.
    """
    spec, ledger, algorithm = study.spec, study.ledger, study.search.algorithm
    if ledger.explored_editions == len(spec.editions):
        return None
    edition, ledger.explored_editions = spec.editions[ledger.explored_editions], len(spec.editions)
    if not len(best := algorithm.best().results.x):
        return None  # the algorithm starts at random anyway
    rng = np.random.Generator(np.random.PCG64([spec.definition.seed or 0, ledger.next_id]))
    designs = spec.space.decode(spec.space.domain.sample(_SAMPLES, rng))
    is_new, new_values = _newness(spec, edition, designs)
    most = min(algorithm.setup.population, _SHARE_OF_BUDGET_LEFT * (spec.definition.budget - ledger.issued))
    count = math.ceil(most * is_new.mean())

    parents = spec.space.decode(best[rng.integers(len(best), size=_SAMPLES // 2)])
    designs[::2] = np.where(new_values[::2], designs[::2], parents)
    x = spec.space.encode(designs)
    x = x[spec.space.contains(spec.space.decode(x)) & _newness(spec, edition, designs)[0]]
    x = x[study.novelty_filter().admit(spec.space.decode(x))][:count]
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
