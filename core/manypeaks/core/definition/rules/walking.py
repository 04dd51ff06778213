"""Finds points spread evenly over a region, however small, by subset simulation.

A crowd of random points keeps its least violating quarter, copies them, and lets the copies walk apart
without violating more. Each round shrinks the crowd's room fourfold and leaves it uniform in that room.
"""

from collections.abc import Callable

import numpy as np

from manypeaks.core.arrays import Bools, Floats

CROWD = 1024
_KEPT_SHARE = 0.25
STEPS = 24  # in one walk
_MOST_ROUNDS = 60  # which reaches one design in 1e36
# Steps times terms, which ends a hopeless search within seconds.
_MOST_WORK = 200_000
_MOST_BLIND_DRAWS = 1_000_000
_SHORTEST_STRIDE = 0.03  # as a share of the distance between two members of the crowd
# What a clause counts for that is broken by a hair, relative to a usual violation.
_LEAST_VIOLATION = 1e-9


def walk(
    x: Floats,
    crowd: Floats,
    is_inside: Callable[[Floats], Bools],
    rng: np.random.Generator,
    steps: int = STEPS,
) -> Floats:
    """Metropolis steps, each as likely as its reverse, so that uniform points stay uniform.

    Strides are differences within the crowd, which have the region's size and slant.
    """
    x, (count, dimension) = x.copy(), x.shape
    for _ in range(steps):
        first, second = crowd[rng.integers(len(crowd), size=(2, count))]
        kind, length = rng.random((2, count, 1))
        one_axis = np.arange(dimension) == rng.integers(dimension, size=(count, 1))
        # Half move along all axes. Of the others, some stride along one, and some draw it anew.
        along_one = np.where(kind < 0.85, x + 2 * length * (first - second), length)
        along_all = x + _SHORTEST_STRIDE**length * (first - second)
        moved = np.where(kind < 0.5, along_all, np.where(one_axis, along_one, x))
        rows = np.flatnonzero(((moved >= 0) & (moved <= 1)).all(axis=1))
        rows = rows[is_inside(moved[rows])]
        x[rows] = moved[rows]
    return x


def gather(margins: Callable[[Floats], Floats], dimension: int, terms: int) -> Floats:
    """A crowd at which all margins are positive or, if none is found, the one point that came nearest."""
    # The same for every study, so that rules that were accepted once can always be met.
    rng = np.random.Generator(np.random.PCG64(0))
    x = rng.random((CROWD, dimension))
    # In units of its usual violation, so that a rule in millimetres does not drown one in metres.
    units = np.array([np.median(-own[own < 0]) if (own < 0).any() else 1.0 for own in margins(x).T])

    def violation(points: Floats) -> Floats:
        own = margins(points)
        shortfall = np.log1p(np.maximum(-own, 0.0) / np.maximum(units, 1e-200)) + _LEAST_VIOLATION * (own < 0)
        total: Floats = shortfall.sum(axis=1)
        return total

    def narrow(crowd: Floats, violations: Floats, level: float) -> Floats:
        kept = crowd[violations <= level]
        copies = np.resize(kept, crowd.shape)
        # A few survivors say little of the region's shape.
        guide = kept if len(kept) > dimension + 1 / _KEPT_SHARE else crowd
        return walk(copies, guide, lambda points: violation(points) <= level, rng)

    for _ in range(min(_MOST_ROUNDS, _MOST_WORK // (STEPS * terms))):
        violations = violation(x)
        level = float(np.sort(violations)[int(_KEPT_SHARE * CROWD)])
        if level == 0:
            break
        if level == violations.max():  # a plateau, as with labels: only those below it show the way
            level = float(violations[violations < level].max(initial=violations.min()))
        x = narrow(x, violations, level)
    violations = violation(x)
    if violations.min() == 0:
        x = narrow(x, violations, 0.0)
    elif (found := _by_chance(lambda points: violation(points) == 0, dimension, terms, rng)) is not None:
        x = found
    else:
        return x[violations.argmin(), None]
    return narrow(x, np.zeros(CROWD), 0.0)


def _by_chance(
    is_inside: Callable[[Floats], Bools], dimension: int, terms: int, rng: np.random.Generator
) -> Floats | None:
    """A crowd grown from blind draws, for rules whose margins lead nowhere or the wrong way."""
    batches = range(min(_MOST_BLIND_DRAWS // CROWD, _MOST_WORK // (4 * terms)))  # a quarter of the effort
    draws = (rng.random((CROWD, dimension)) for _ in batches)
    found = np.concatenate([x[is_inside(x)] for x in draws])
    if not len(found):
        return None
    # The region's size is unknown, so strides of all lengths are tried.
    guide = rng.random((CROWD, dimension)) * float(_MOST_BLIND_DRAWS) ** -rng.random((CROWD, 1))
    return walk(np.resize(found, guide.shape), guide, is_inside, rng)
