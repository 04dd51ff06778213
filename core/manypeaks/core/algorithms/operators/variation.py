"""Crossover and mutation for the genetic algorithms. Both return new points on the domain's levels.

Mutation comes last, so it alone brings its points within the rules.
"""

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.variation import cross_pairs, mutate_rows


def crossover(
    parents: Floats,
    domain: Domain,
    rng: np.random.Generator,
    *,
    index: float,
    probability: float = 1.0,
    bounded: bool = True,
) -> Floats:
    """One child per parent, by SBX of rows 2i and 2i + 1. An odd last row is copied.

    A pair is crossed with `probability`, and then each variable with probability 0.5. The children's
    values of a crossed variable go to either child at random. A higher `index` keeps children closer.
    Unless `bounded`, a child may overshoot a bound and is then put on it.
    """
    children = np.array(parents, np.float64, order="C")
    choices, draws = rng.random((2, len(parents) // 2, domain.dimension))
    if probability < 1.0:
        choices[rng.random(len(choices)) >= probability] = 1.0
    cross_pairs(children, domain.labelled, choices, draws, float(index), bounded)
    return domain.on_levels(children)


def mutate(
    x: Floats, domain: Domain, rng: np.random.Generator, *, index: float, rate: float | None = None
) -> Floats:
    """Polynomial mutation of each variable with probability `rate`: by default 1 / dimension, at most 0.5.

    A mutated stepped variable moves by at least one level, and a label becomes any other label.
    """
    if rate is None:
        rate = 1.0 / max(domain.dimension, 2)
    mutants = np.array(x, np.float64, order="C")
    mutate_rows(mutants, domain.levels, domain.labelled, rng.random(x.shape), float(rate), float(index))
    return domain.repair(mutants)
