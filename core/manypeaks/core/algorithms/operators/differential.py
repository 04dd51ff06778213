"""Differential evolution's variation (DE/rand/1/bin), extended to stepped and labelled axes."""

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.domain import Domain

_DONORS = 3
# The share of children in which some stepped axis moves at random. Differences cannot bring back a level
# that the whole population has lost.
_LEVEL_MUTATION = 0.1


def breed(
    parents: Floats,
    targets: Ints,
    domain: Domain,
    rng: np.random.Generator,
    *,
    scale_factor: float,
    crossover_rate: float,
) -> Floats:
    """One child for each of the `targets`, which are rows of `parents`."""
    if len(parents) <= _DONORS:
        parents = np.vstack([parents, domain.sample(_DONORS + 1 - len(parents), rng)])
    base, plus, minus = parents[_pick_donors(targets, len(parents), rng)]
    own = parents[targets]
    mutants = _repair(base + scale_factor * (plus - minus), own, rng)
    if len(domain.stepped):
        mutants = _vary_levels(mutants, base, scale_factor * (plus != minus), domain, rng)
    crossed = rng.random(own.shape) < crossover_rate
    crossed[np.arange(len(own)), rng.integers(domain.dimension, size=len(own))] = True
    return domain.snap(np.where(crossed, mutants, own))


def _pick_donors(targets: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Three rows for each target, different from it and from each other."""
    choices = size - np.arange(1, _DONORS + 1)[:, None]
    first, second, third = (rng.random((_DONORS, len(targets))) * choices).astype(np.int64)
    # Each draw skips the offsets already taken, lowest first.
    second += second >= first
    third += third >= np.minimum(first, second)
    third += third >= np.maximum(first, second)
    donors: Ints = (targets + 1 + np.array([first, second, third])) % size
    return donors


def _repair(mutants: Floats, own: Floats, rng: np.random.Generator) -> Floats:
    """Put a coordinate that is out of bounds on the bound or, as often, halfway from the parent to it.

    Clipping alone crowds the bounds, and halving alone never reaches an optimum that lies on one.
    """
    clipped = mutants.clip(0.0, 1.0)
    halved = (clipped != mutants) & (rng.random(own.shape) >= 0.5)
    return np.where(halved, (own + clipped) / 2, clipped)


def _vary_levels(
    mutants: Floats, base: Floats, relabel_chance: Floats, domain: Domain, rng: np.random.Generator
) -> Floats:
    """Round steps at random, so that half a step moves half of the time, and redraw labels."""
    cell = np.where(domain.levels > 0, 1 / np.maximum(domain.levels, 1), 0.0)
    noise, chance = rng.random((2, *mutants.shape))
    mutated = rng.random(mutants.shape) < _LEVEL_MUTATION / len(domain.stepped)
    steps = mutants + cell * (noise - 0.5 + mutated * np.sign(chance - 0.5))
    # Labels have no difference to scale: donors that disagree give a chance of a fresh label instead.
    labels = np.where(mutated | (chance < relabel_chance), noise, base)
    return np.where(domain.labelled, labels, steps)
