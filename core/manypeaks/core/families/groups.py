"""Connected groups of designs, however many designs there are."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families.forest import STRAY_SHARE, grow_groups
from manypeaks.core.families.geometry import Points
from manypeaks.core.families.history import History
from manypeaks.core.families.trade_off import TradeOff
from manypeaks.core.model.geometry import spread_out, squared_distances
from manypeaks.core.model.valleys import connect, ridges, unexplored
from manypeaks.core.model.yardstick import Yardstick

_MODELLED_RUNS = 200
# A layer has at least this many rows, and this share of the group that it is split from.
_LAYER_ROWS = 25
_LAYER_SHARE = 0.1
# A row is thinly surrounded if its fourth neighbour is this much further away than its neighbours' are.
_THIN = 1.25


def find_groups(domain: Domain, best: Results, history: History) -> Ints:
    """Each design's group, numbered from 0."""
    trade_off = TradeOff(best.objectives)
    groups = connected_groups(Points.of(domain, best.x), trade_off.places, trade_off.on_rim)
    return _join_valleys(domain, best, groups, trade_off.on_rim, history)


def anchored_groups(domain: Domain, front: Results, anchors: Results, history: History) -> Ints:
    """The same for the front of all runs, whose early runs lie in clumps and would make false families.

    A design joins the group of its nearest anchor, unless it is part of a sizeable group that has none.
    """
    both, trade_off = Points.of(domain, np.concatenate([front.x, anchors.x])), TradeOff(front.objectives)
    points, held = both[: len(front)], both[len(front) :]
    nearest, distance = points.nearest(held)
    own = connected_groups(points, trade_off.places, trade_off.on_rim)
    is_new = np.bincount(own) > max(STRAY_SHARE * len(front), 2)
    is_new[own[held.nearest(points)[0]]] = False
    is_apart = is_new[own] | np.isinf(distance)  # as where no anchor has its labels
    groups = np.where(is_apart, -1 - own, find_groups(domain, anchors, history)[nearest])
    groups = np.unique(groups, return_inverse=True)[1].astype(np.int64)
    return _join_valleys(domain, front, groups, trade_off.on_rim, history) if is_apart.any() else groups


def connected_groups(points: Points, places: Floats, on_rim: Bools) -> Ints:
    """Each point's group, numbered from 0. `places` and `on_rim` are those of `TradeOff`."""
    points = points.zoomed()
    sample = points.sample()  # the others join their nearest
    group = grow_groups(points[sample], places[sample], on_rim[sample])
    for label in np.flatnonzero(np.bincount(group) >= 2 * _LAYER_ROWS):
        rows = sample[group == label]
        group[group == label] = group.max() + 1 + _layers(points[rows], places[rows], on_rim[rows])
    nearest = points.nearest(points[sample])[0] if len(sample) < len(points) else sample
    # A set of labels that the sample lacks makes a group of its own.
    group = np.where(points.kind == points.kind[sample[nearest]], group[nearest], -1 - points.kind)
    return np.unique(group, return_inverse=True)[1].astype(np.int64)


def _join_valleys(domain: Domain, best: Results, groups: Ints, on_rim: Bools, history: History) -> Ints:
    """Merge the groups between which a model of the runs shows no ridge, as where a variable is idle."""
    if not groups.any():
        return groups
    history = history.including(best)
    forecast = history.forecast(domain, best.x, _MODELLED_RUNS)
    yardstick = Yardstick.of(best.objectives)
    if forecast is None or not history.confirms(forecast, best.x, yardstick.span):
        return groups
    places = forecast.stretched(best.x)
    # A straggler on the ridge would link the groups on its two sides.
    lag = yardstick.strict_lag(best.objectives) + on_rim
    rows = np.flatnonzero(
        lag <= np.array([np.median(lag[groups == g]) for g in range(groups.max() + 1)])[groups]
    )
    rows = rows[np.union1d(spread_out(places[rows], _MODELLED_RUNS), np.unique(groups[rows], True)[1])]
    x, squares = best.x[rows], squared_distances(places[rows], places[rows])

    def is_cut(one: Ints, other: Ints) -> Bools:
        ends = x[one], x[other]
        return ridges(forecast, yardstick, *ends, doubt=3.0) | unexplored(forecast, *ends)

    joined = connect(squares, is_cut, groups[rows])
    merged: Ints = joined[np.unique(groups[rows], True)[1]][groups]
    return merged


def _layers(points: Points, places: Floats, on_rim: Bools) -> Ints:
    """Split a group into sets that cover the same trade-off and are linked by stragglers alone.

    Stragglers survive on the rim of a front, and here and there between its sets.
    """
    whole = np.zeros(len(points), np.int64)
    distances = points.distances(points)
    np.fill_diagonal(distances, np.inf)
    neighbours = np.argpartition(distances, 10, axis=1)[:, :10]
    room = np.sort(np.take_along_axis(distances, neighbours, axis=1), axis=1)[:, 3]
    core = np.flatnonzero(~on_rim & (room <= _THIN * np.median(room[neighbours], axis=1)))
    if len(core) < 2 * _LAYER_ROWS:
        return whole
    part = grow_groups(points[core], places[core], on_rim[core])
    large = np.bincount(part)[part] >= max(_LAYER_ROWS, _LAYER_SHARE * len(core))
    core, part = core[large], part[large]
    if len(np.unique(part)) < 2 or not _interleaved(places[core], part):
        return whole
    np.fill_diagonal(distances, 0.0)
    layers: Ints = part[distances[:, core].argmin(axis=1)]
    return layers


def _interleaved(places: Floats, part: Ints) -> bool:
    """Whether, on the trade-off, the rows of every part are about as near to other parts as to their own."""
    from scipy.spatial.distance import cdist

    apart = cdist(places, places)
    np.fill_diagonal(apart, np.inf)
    same = part[:, None] == part
    own, other = (apart.min(axis=1, where=mask, initial=np.inf) for mask in (same, ~same))
    return all(
        np.median(other[part == label]) < 3 * np.median(own[part == label]) for label in np.unique(part)
    )
