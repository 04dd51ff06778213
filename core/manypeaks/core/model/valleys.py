"""What "the same family" means: designs lie in one valley if the forecast shows no ridge between them."""

from collections.abc import Callable
from operator import itemgetter

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.yardstick import Yardstick

# A set of trade-offs may be curved, so a line between two of its designs may lag or violate by this share.
_BEND = 0.03
_ROUNDING, _HIGH = 3e-7, 0.1
# A stretch without runs is long if it spans this share of the region that they cover.
_LONG = 0.15
# Groups stay apart once so many rounds of their nearest links have all crossed a ridge.
_TRIES = 4


def ridges(
    forecast: Forecast, yardstick: Yardstick, starts: Floats, ends: Floats, doubt: float = 0.0
) -> Bools:
    """For each pair, whether a point on the line between is worse than both, by more than its error.

    A high ridge need not be so certain. It counts if it shows with `doubt` errors added all along the line,
    and with any doubt so does a likely violation. About a single optimum the valley may be curved, so the
    line may graze a limit, and rise by the worse end's lag.
    """
    count, probes, curved = forecast.objectives, 7 if doubt else 3, forecast.objectives == 1
    bend, high = (
        _ROUNDING if curved else _BEND,
        _HIGH / 10 if curved and not forecast.evidence.noisy else _HIGH,
    )
    shares = np.linspace(0.0, 1.0, probes + 2)[:, None, None]
    x = forecast.domain.on_levels((starts + shares * (ends - starts)).reshape(-1, starts.shape[1]))
    # Many pairs share their ends.
    distinct, places = np.unique(x, axis=0, return_inverse=True)
    scores, errors = (part[places.ravel()] for part in forecast.estimate(forecast.believe(distinct)))

    def heights(scores: Floats) -> Floats:
        table = np.column_stack([yardstick.lag(scores[:, :count]), scores[:, count:]])
        return table.reshape(probes + 2, len(starts), -1)

    level, lag = heights(scores + errors)[[0, -1]].max(axis=0), heights(scores)[[0, -1], :, 0].max(axis=0)
    level[:, int(count == 1) :] = level[:, int(count == 1) :].clip(0.0)
    # A constraint's scale is how far designs typically lie from its limit.
    sizes, rise = np.abs(forecast.evidence.constraints), curved * lag.clip(0.0)
    graze = bend * np.median(sizes, axis=0) + curved * _BEND * sizes.max(axis=0).clip(max=1.0)
    level[:, 0] += bend + rise
    level[:, 1 : 1 + len(graze)] += graze
    is_worse = (heights(scores - errors)[1:-1] > level).any(axis=(0, 2))
    tops = heights(scores + doubt * errors)[:, :, 0].clip(0.0 if count > 1 else -np.inf)
    is_high = tops[1:-1].max(axis=0) > tops[[0, -1]].max(axis=0) + rise + high
    if doubt:
        is_high |= (heights(scores)[1:-1, :, 1:] > level[:, 1:]).any(axis=(0, 2))
    is_barred = ~forecast.domain.allows(x).reshape(probes + 2, -1)[1:-1].all(axis=0)
    labelled = forecast.domain.labelled
    return np.asarray(is_worse | is_high | is_barred | (starts[:, labelled] != ends[:, labelled]).any(axis=1))


def unexplored(forecast: Forecast, starts: Floats, ends: Floats) -> Bools:
    """For each pair, whether no run lies abreast of a long part of it, so that the forecast only guesses.

    An axis without effect is crossed by itself: runs at any values of the others show that it has none.
    """
    domain, runs = forecast.domain, forecast.evidence.points

    def is_open(place: Callable[[Floats], Floats]) -> Bools:
        origins, lines = place(starts), place(ends) - place(starts)
        squares = np.einsum("ij,ij->i", lines, lines)
        along = (lines @ place(runs).T - np.einsum("ij,ij->i", lines, origins)[:, None]) / (
            squares[:, None] + 1e-100
        )
        widest = np.diff(np.sort(along.clip(0, 1)), prepend=0.0, append=1.0).max(axis=1)
        return np.asarray((widest * np.sqrt(squares) > _LONG * np.ptp(runs, axis=0).max()) & (widest > 0.3))

    alone = [is_open(itemgetter((..., [axis]))) for axis in range(domain.dimension)]
    # Neighbouring steps have nothing between them.
    is_step = (np.abs(starts - ends) * np.where(domain.levels > 0, domain.levels, 1e9)).sum(axis=1) < 1.5
    return np.asarray(np.any([is_open(forecast.stretched), *alone], axis=0) & ~is_step)


def connect(distances: Floats, is_cut: Callable[[Ints, Ints], Bools], start: Ints | None = None) -> Ints:
    """Each row's group, from 0. Groups join along their shortest links that are not cut (Borůvka, 1926)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    open_links, group, tries = distances.copy(), np.arange(len(distances)) if start is None else start, 0
    while tries < _TRIES:
        open_links[group[:, None] == group] = np.inf
        nearest, gaps = open_links.argmin(axis=1), open_links.min(axis=1)
        order = np.argsort(gaps, kind="stable")[: np.isfinite(gaps).sum()]
        if not len(first := order[np.unique(group[order], return_index=True)[1]]):
            break
        first, second = np.unique(np.sort([first, nearest[first]], axis=0), axis=1)
        cut = is_cut(first, second)
        for one, other in zip(
            np.append(first[cut], second[cut]), np.append(second[cut], first[cut]), strict=True
        ):
            open_links[one, group == group[other]] = open_links[group == group[other], one] = np.inf
        links = np.ones((~cut).sum()), (group[first[~cut]], group[second[~cut]])
        group = connected_components(coo_array(links, shape=(group.max() + 1,) * 2), directed=False)[1][group]
        tries = tries + 1 if cut.all() else 0
    return group.astype(np.int64)
