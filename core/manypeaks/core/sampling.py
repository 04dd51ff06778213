"""Designs of experiments. Each plan gives batches of allowed designs; later ones make up for repeats."""

from collections.abc import Iterator

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.errors import InputError

SPACE_FILLING, SCREENING, SWEEP = PLANS = ("space-filling", "screening", "sweep")

_SPARE_BATCHES = 4
# Improving a plan takes time with the square of its size, and a large one has no need of it.
_MOST_IMPROVED_CELLS = 20_000
_IN_THE_MIDDLE = 0.2  # the share of a screening plan's values
_SWEEP_GRID = 201


def space_filling(space: SearchSpace, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """A Latin hypercube of low discrepancy. A point that breaks a rule is drawn anew."""
    from scipy.stats import qmc

    domain = space.domain
    is_small = count > 2 and 1 < domain.dimension <= _MOST_IMPROVED_CELLS / count
    engine = qmc.LatinHypercube(domain.dimension, optimization="random-cd" if is_small else None, seed=rng)
    yield space.decode(domain.scatter(domain.on_levels(engine.random(count)), rng))
    for _ in range(_SPARE_BATCHES):
        yield space.decode(domain.sample(max(count, 64), rng))
    yield from space.every_design(rng)


def screening(space: SearchSpace, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Each variable stands mostly at its two ends, in columns that are as nearly orthogonal as may be.

    The ends show a slope in the fewest runs. The middle shows an effect that is the same at both.
    """
    domain, ranks = space.domain, (np.arange(count) + 0.5) / count
    levels = np.where(np.abs(ranks - 0.5) < _IN_THE_MIDDLE / 2, 0.5, ranks.round())
    x = rng.permuted(np.where(domain.labelled, ranks[:, None], levels[:, None]), axis=0)
    if x.size <= _MOST_IMPROVED_CELLS and count <= 4 * domain.dimension + 100:
        x = 0.5 + _decorrelated(x - 0.5)
    yield space.decode(domain.snap(x))
    yield from space_filling(space, count, rng)


def _decorrelated(x: Floats) -> Floats:
    """Swaps within the columns lower the sum of their squared products, E(s²) of Booth and Cox (1962)."""
    rows = x @ x.T
    for _ in range(8):
        for own in x.T:
            rows -= np.outer(own, own)
            pulls, moves = rows @ own, own - own[:, None]
            distances = rows.diagonal() + rows.diagonal()[:, None] - 2 * rows
            changes = 2 * moves * (pulls[:, None] - pulls) + moves**2 * distances
            first, second = np.unravel_index(changes.argmin(), changes.shape)
            own[[first, second]] = own[[second, first]]
            rows += np.outer(own, own)
    return x


def sweep(space: SearchSpace, count: int, design: Floats) -> Iterator[Floats]:
    """One variable at a time takes values from end to end, as far as the rules let it."""
    lines = [_line(space, design, axis) for axis in range(space.domain.dimension)]
    if not (lines := [line for line in lines if len(line)]):
        raise InputError("plan", "the rules let no variable of that design move alone; choose another plan")
    if count < len(lines):
        raise InputError("count", f"is {count}, but a sweep of {len(lines)} variables needs one run for each")
    # A variable with few values leaves its turns to the others.
    turns = sorted((turn, place) for place, line in enumerate(lines) for turn in range(len(line)))[:count]
    shares = np.bincount([place for _, place in turns])
    chosen = []
    for line, share in zip(lines, shares, strict=True):
        rows = np.linspace(0, len(line) - 1, share).round().astype(np.int64)
        if share == 1:
            rows[0] = np.abs(space.encode(line) - space.encode(design[None])).sum(axis=1).argmax()
        chosen.append(line[rows])
    yield np.vstack(chosen)


def _line(space: SearchSpace, design: Floats, axis: int) -> Floats:
    """The other allowed designs that differ in this variable alone, in its order."""
    x = np.tile(space.encode(design[None]), (len(places := _places(space.domain, axis)), 1))
    x[:, axis], column = places, space.free[axis]
    designs = np.tile(design, (len(x), 1))
    designs[:, column] = space.decode(x)[:, column]
    designs = space.canonical(designs)
    designs = designs[np.unique(designs[:, column], return_index=True)[1]]
    is_other = ~np.isclose(designs[:, column], design[column], rtol=1e-12, atol=0.0)
    return np.asarray(designs[space.contains(designs) & is_other])


def _places(domain: Domain, axis: int) -> Floats:
    levels = int(domain.levels[axis])
    return (
        (np.arange(levels) + 0.5) / levels
        if 0 < levels <= 5 * _SWEEP_GRID
        else np.linspace(0, 1, _SWEEP_GRID)
    )
