"""The points of the unit cube that one group of rules allows."""

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.language.evaluation import FLAT
from manypeaks.core.definition.rules.groups import Clause, Group, explain_impossible
from manypeaks.core.definition.rules.listing import list_designs
from manypeaks.core.definition.rules.repairs import project, retreat
from manypeaks.core.definition.rules.walking import CROWD, STEPS, gather, walk
from manypeaks.core.lazy import cached_property

_PROBE_STEP = 1e-7
# A projection's work grows with the cube of the number of axes and clauses.
_MOST_PROJECTED = 200
# Points are repaired in batches that take about this many numbers, which bounds the memory.
_BATCH_CELLS = 2_000_000
# Where this many draws find an allowed point, drawing is quicker than walking.
_DRAWS = 16


class AllowedRegion:
    """A `Region` of a domain. What it works out depends on the rules alone, so none of it is stored."""

    def __init__(self, group: Group, axes: Ints) -> None:
        self.group, self.axes = group, axes
        self._cube, self._domain = group.cube, group.cube.domain
        self._continuous = np.flatnonzero(self._domain.levels == 0)

    @cached_property
    def _listing(self) -> Floats | Clause | None:
        return list_designs(self.group)

    @property
    def designs(self) -> Floats | None:
        """Every allowed design of the group, if they can be listed."""
        return np.empty((0, len(self.group.columns))) if isinstance(self._listing, Clause) else self._listing

    @cached_property
    def pool(self) -> Floats:
        """Allowed points, spread evenly. Raises `InputError` if there are none."""
        if isinstance(self._listing, Clause):
            raise explain_impossible(self.group, self._listing, is_certain=True)
        if self._listing is not None:
            return self._cube.encode(self._listing)
        crowd = gather(self._margins, len(self.axes), self.group.terms)
        for broken in np.flatnonzero(self._margins(crowd[:1])[0] < 0)[-1:]:
            raise explain_impossible(self.group, self.group.clauses[broken], is_certain=False)
        return crowd

    def allows(self, x: Floats) -> Bools:
        allowed: Bools = np.all(self._margins(x) > 0, axis=1)
        return allowed

    def scatter(self, x: Floats, rng: np.random.Generator) -> Floats:
        x, missing = x.copy(), np.flatnonzero(~self.allows(x))
        if len(missing):
            x[missing] = self._draw(len(missing), rng)
        return self._at_rest(x)

    def repair(self, x: Floats) -> Floats:
        x = self._at_rest(x.clip(0.0, 1.0))
        broken = np.flatnonzero(~self.allows(x))
        width = max(len(self.axes) + len(self.group.clauses), _DRAWS)
        batch = max(_BATCH_CELLS // max(width**2, CROWD), 1)
        for rows in (broken[start : start + batch] for start in range(0, len(broken), batch)):
            x[rows] = self._at_rest(self._nearby(x[rows], can_project=width <= _MOST_PROJECTED))
        return x

    def edges(self, x: Floats) -> tuple[Floats, Floats]:
        x, axes = x.clip(0.0, 1.0), self._continuous
        steps = np.where(x[:, axes] < 0.5, _PROBE_STEP, -_PROBE_STEP)  # inwards
        probes = np.repeat(x[:, None], 1 + len(axes), axis=1)
        probes[:, 1 + np.arange(len(axes)), axes] += steps
        shape = (*probes.shape[:2], len(self.group.clauses))
        margins = self._margins(probes.reshape(-1, x.shape[1])).reshape(shape)
        graded = np.abs(margins) < FLAT
        rises = np.where(graded[:, 1:] & graded[:, :1], margins[:, 1:] - margins[:, :1], 0.0)
        slopes = np.zeros((len(x), shape[2], x.shape[1]))
        slopes[:, :, axes] = (rises / steps[:, :, None]).swapaxes(1, 2)
        return margins[:, 0], slopes

    def _margins(self, x: Floats) -> Floats:
        return self.group.margins(self._cube.decode(self._domain.on_levels(x)))

    def _at_rest(self, x: Floats) -> Floats:
        """The points on their levels, with each inactive variable at its one place."""
        x = self._domain.on_levels(x)
        if not self.group.switched:
            return x
        designs = self._cube.decode(x)
        settled = self.group.settle(designs)[1]
        return np.where((settled != designs)[:, self._cube.free], self._cube.encode(settled), x)

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        if self.designs is not None:
            return self.pool[rng.permutation(max(len(self.pool), count))[:count] % len(self.pool)]
        drawn = rng.random((min(_DRAWS * count, _BATCH_CELLS // len(self.axes)), len(self.axes)))
        drawn = drawn[self.allows(drawn)][:count]
        if len(drawn) == count:
            return drawn
        starts = np.resize(rng.permutation(self.pool), (count - len(drawn), len(self.axes)))
        # The pool is spread already, so a short walk does to make the points new.
        return np.concatenate([drawn, walk(starts, self.pool, self.allows, rng, STEPS // 2)])

    def _nearby(self, x: Floats, *, can_project: bool) -> Floats:
        """By projection where slopes show the way, and else along the line to the nearest of the pool."""
        found, failed = x.copy(), np.ones(len(x), np.bool_)
        if can_project and len(self._continuous):
            found = project(x, self.edges)
            failed = ~self.allows(found)
        if failed.any():
            anchors, places = self._anchors
            nearness = self._domain.one_hot(x[failed]) @ places.T - (places**2).sum(axis=1) / 2
            found[failed] = retreat(x[failed], anchors[nearness.argmax(axis=1)], self.allows)
        return found

    @cached_property
    def _anchors(self) -> tuple[Floats, Floats]:
        """Some of the pool, and their coordinates for measuring distance."""
        rows = np.random.Generator(np.random.PCG64(0)).permutation(len(self.pool))[:CROWD]
        anchors = self._at_rest(self.pool[rows])
        return anchors, self._domain.one_hot(anchors)
