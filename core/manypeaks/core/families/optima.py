"""The distinct optima among the designs of a study with one objective.

No further simulation can be run to look for a ridge between two designs, so the evidence is where the
optimiser's good designs have gathered, and then a fit to the simulations around them. Values are shares
of the way from the best to an ordinary design.
"""

from dataclasses import dataclass, replace

import numpy as np

from manypeaks.core.algorithms.operators.penalties import ordinary_rows
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.families.geometry import Points, blocks, evenly_chosen, spanning_tree
from manypeaks.core.families.ridges import Ground, stand_apart

# Designs this close stand on one optimum. It is the distance at which MOMMOP lets them compete.
_NICHE = 0.01
# The limits for a design that ties with the best, for a global optimum, and for a local one worth reporting.
_TIED, _GLOBAL, _GOOD = 1e-4, 1e-3, 0.1
_MOST_OPTIMA = 2_000
_MOST_COMPANIONS = 1_000
# Fewer good designs than this say nothing by their spacing.
_CROWD = 20
# A penalty is this many times larger than the best value, or else repeats and is this far above all others.
_HUGE_PENALTY, _REPEATED_PENALTY = 1e20, 10.0


def distinct_optima(points: Points, values: Floats, early: Floats, ground: Ground) -> tuple[Ints, Bools]:
    """The rows that are optima, best first, and whether each is as good as the best."""
    best, scale = values.min(), _scale(values, early)
    excess = (values - best) / scale
    rows = np.argsort(excess, kind="stable")
    rows = rows[excess[rows] <= _GOOD]
    rows = rows[points[rows].distinct()]
    rows = rows[_thinned(points[rows])]
    points, excess = points[rows], excess[rows]

    # Worse designs may link two optima of one height, so ties are judged among themselves.
    tied = _Basins.of(points[: int(np.sum(excess <= _TIED))], excess, diagonals=False)
    is_optimum = np.zeros(len(rows), np.bool_)
    is_optimum[: len(tied.gap)] = (tied.gap > _NICHE) & (tied.slope <= 0.1)

    good = _Basins.of(points, excess, diagonals=True)
    # Where a population has settled on its optima, the short gaps are tiny; along a valley they are not.
    spacing = np.quantile(good.gap, 0.15, method="lower") if len(rows) >= _CROWD else 0.0
    apart = good.gap > min(6 * spacing, 0.15 * np.sqrt(len(points.step)))
    lone = apart & (good.slope <= 0.5)
    gathered = good.gap > 10 * good.spacing
    is_optimum |= (good.gap > 2 * _NICHE) & (lone | gathered)
    ground = replace(ground, values=(ground.values - best) / scale)
    likely = np.flatnonzero(is_optimum)
    is_optimum[likely] = stand_apart(points[likely], excess[likely], ground)
    # An optimum whose own designs still differ widely may yet catch up.
    is_global = excess <= _GLOBAL + good.scatter
    return rows[is_optimum], is_global[is_optimum]


def _scale(values: Floats, early: Floats) -> float:
    """How far an ordinary design lies above the best."""
    best = values.min()
    typical = _capped(ordinary_rows((early if len(early) else values)[:, None])[:, 0], values)
    # An early design can be better than the best, by being infeasible.
    ordinary = np.abs(typical - best)
    scale = np.median(ordinary[ordinary > 0]) if ordinary.any() else abs(best) or 1.0
    return max(float(scale), 1e-100)


def _capped(early: Floats, values: Floats) -> Floats:
    """The early values, with the worst ordinary one in place of each penalty.

    Where most designs get a penalty, the early ones alone cannot show that it is one. The best value can.
    """
    best, worst = values.min(), early.max()
    size = max(abs(best), 1.0)
    is_penalty = early > _HUGE_PENALTY * size
    is_worst = early == worst
    if is_worst.sum() > 1 and worst > _REPEATED_PENALTY * np.abs(early[~is_worst]).max(initial=size):
        is_penalty |= is_worst
    if not is_penalty.any():
        return early
    # The best set may have converged too far to show any spread.
    cap = best + size if is_penalty.all() else early[~is_penalty].max()
    ordinary = values[values < min(early[is_penalty].min(), _HUGE_PENALTY * size)]
    capped: Floats = np.minimum(early, ordinary.max(initial=cap))
    return capped


def _thinned(points: Points) -> Ints:
    """Of too many rows, best first: those that lead a niche, and a sample of the others."""
    if len(points) <= _MOST_COMPANIONS:
        return np.arange(len(points))
    leads = np.empty(len(points), np.bool_)
    for rows in blocks(len(points), len(points)):
        near = points[rows].distances(points[: rows.stop]) <= _NICHE
        leads[rows] = near.argmax(axis=1) >= np.arange(rows.start, rows.stop)
    return np.union1d(np.flatnonzero(leads)[:_MOST_OPTIMA], evenly_chosen(len(points), _MOST_COMPANIONS))


@dataclass(frozen=True, eq=False)
class _Basins:
    """For each row, the group of worse rows that gathers round it before it meets a better one."""

    gap: Floats  # the longest step on the easiest path to a better row; infinite if there is none
    slope: Floats  # the steepest to any better row; about 1 or more on the side of one wide bowl
    spacing: Floats  # the mean step within the group; infinite if it has under three rows
    scatter: Floats  # the group's mean value less the row's

    @classmethod
    def of(cls, points: Points, values: Floats, *, diagonals: bool) -> "_Basins":
        """From rows that are in order, best first. `diagonals`: a step in each of two variables touches."""
        count = len(points)
        distances = points.distances(points)
        first, second = spanning_tree(distances)
        steps = points.gaps(first, second, diagonals=diagonals)
        leader = np.arange(count)
        gap, rise = np.full(count, np.inf), np.zeros(count)
        size, length, total = np.ones(count), np.zeros(count), values[:count].copy()
        scatter = np.zeros(count)
        for edge in np.argsort(steps, kind="stable"):
            better, worse = sorted((leader[first[edge]], leader[second[edge]]))
            gap[worse], rise[worse] = steps[edge], values[worse] - values[better]
            leader[leader == worse] = better
            size[better] += size[worse]
            length[better] += length[worse] + steps[edge]
            total[better] += total[worse]
            if steps[edge] <= 2 * _NICHE:
                scatter[better] = total[better] / size[better] - values[better]
        # On a grid the gap forgives a step, so it can show a steeper slope than the distances do.
        slope = np.maximum(_steepest(distances, values[:count]), rise / np.maximum(gap, _NICHE) ** 2)
        # With more variables an ordinary design lies further off, so a bowl that reaches it is flatter.
        slope *= max(len(points.step) / 2, 1.0)
        return cls(gap, slope, np.where(size > 2, length / np.maximum(size - 1, 1), np.inf), scatter)


def _steepest(distances: Floats, values: Floats) -> Floats:
    """For each row, the most that it lies above another for their distance squared.

    The nearest rows alone would not do: on the side of a bowl they may well lie at the same height.
    """
    steepest = np.empty(len(values))
    for rows in blocks(len(values), len(values)):
        steepest[rows] = ((values[rows, None] - values) / np.maximum(distances[rows], _NICHE) ** 2).max(
            axis=1
        )
    return steepest
