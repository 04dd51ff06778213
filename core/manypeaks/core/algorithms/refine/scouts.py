"""Scouts: starts for searches that are picked by where they lie, not by their value.

A narrow or rugged peak can stand in poor ground, from which no round would keep a point. So a scout goes
where nothing has been yet, or hops from a promising local peak. Its tag carries its search's first step.
"""

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED, Proposals
from manypeaks.core.algorithms.refine.peaks import Peaks
from manypeaks.core.algorithms.refine.points import distances, log_uniform
from manypeaks.core.arrays import Bools, Floats, Ints, State
from manypeaks.core.definition.domain import Domain

_DRAWS_PER_SCOUT = 20
_FAR_STEP = (0.04, 0.25)
_HOP_SHARE = 0.3
_HOP_LENGTH = (0.1, 0.7)  # relative to the peak's isolation
_HOP_STEP = (0.3, 1.3)  # relative to the hop
_LEVEL_SHARE = 0.5
_LEVEL_STEP = 0.02
_MOST_REMEMBERED = 300
_MOST_CELLS = 10_000
_TAGS_PER_HALVING = 4


def is_scout(tags: Ints) -> Bools:
    return tags < UNTAGGED


def first_step(tags: Ints) -> Floats:
    step: Floats = 2.0 ** ((tags + 1 - UNTAGGED) / _TAGS_PER_HALVING)
    return step


class Scouts:
    """Remembers where the latest scouts went, so that the next go elsewhere."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._visited = np.empty((0, domain.dimension))

    def propose(self, count: int, peaks: Peaks, rng: np.random.Generator) -> Proposals:
        x, step = self._far_from(np.vstack([peaks.ends.x, self._visited]), count, rng)
        kind = rng.random(count)
        hopping = kind < _HOP_SHARE
        if hopping.any() and peaks.promise.any():
            x[hopping], step[hopping] = self._hop(peaks, int(hopping.sum()), rng)
        if len(self._domain.stepped) and len(peaks.ends):
            shifting = kind > 1 - _LEVEL_SHARE
            x[shifting], step[shifting] = self._shift_level(peaks, int(shifting.sum()), rng), _LEVEL_STEP
        remembered = min(_MOST_REMEMBERED, _MOST_CELLS // self._domain.dimension)
        self._visited = np.vstack([self._visited, self._domain.snap(x)])[-remembered:]
        halvings = np.round(-_TAGS_PER_HALVING * np.log2(np.minimum(step, 1.0))).astype(np.int64)
        return Proposals(x, UNTAGGED - 1 - halvings)

    def _far_from(self, known: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        draws = self._domain.sample(count * _DRAWS_PER_SCOUT, rng)
        room = distances(draws, known, self._domain).min(axis=1, initial=np.inf).reshape(count, -1)
        farthest = np.arange(count) * _DRAWS_PER_SCOUT + room.argmax(axis=1)
        return draws[farthest], log_uniform(_FAR_STEP, count, rng)

    def _hop(self, peaks: Peaks, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        ends, promise, dimension = peaks.ends, peaks.promise, self._domain.dimension
        rows = rng.choice(len(ends), count, p=promise / promise.sum())
        np.add.at(ends.hops, rows, 1)
        size = np.minimum(ends.isolation[rows] / np.sqrt(dimension), 1 / 3) * log_uniform(
            _HOP_LENGTH, count, rng
        )
        noise = rng.standard_normal((count, dimension)) * ~self._domain.labelled
        return ends.x[rows] + size[:, None] * noise, size * log_uniform(_HOP_STEP, count, rng)

    def _shift_level(self, peaks: Peaks, count: int, rng: np.random.Generator) -> Floats:
        """One of the best peaks with another label, or one step along a stepped axis."""
        leading = peaks.ends.leading(int(peaks.is_global.sum()) + 1)
        x = leading.x[rng.integers(len(leading), size=count)]
        rows, axes = np.arange(count), rng.choice(self._domain.stepped, count)
        levels = self._domain.levels[axes]
        shift = np.where(self._domain.labelled[axes], rng.integers(1, levels), rng.choice([-1, 1], count))
        x[rows, axes] = (x[rows, axes] + shift / levels) % 1
        return x

    def dump(self) -> State:
        return {"visited": self._visited}

    def load(self, state: State) -> None:
        self._visited = state["visited"]
