"""Picks non-dominated points, evenly spread, in time that grows linearly with the points."""

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.kernels.jit import kernel

_GONE = -1.0  # the gap of a point that has been picked, or is beaten


def pick_unbeaten(objectives: Floats, scaled: Floats, first: Ints, count: int) -> tuple[Ints, Bools]:
    """Up to `count` rows that none dominates: of `first`, and then each time the farthest from those picked.

    Also marks the rows that were not seen to be dominated. Whether such rows are given changes no pick.
    """
    columns, places = np.ascontiguousarray(objectives.T), np.ascontiguousarray(scaled.T)
    picks, gaps = np.empty(count, np.int64), np.full(len(objectives), np.inf)
    picks = picks[: _pick(columns, places, first, picks, gaps, np.empty((2, len(objectives))))]
    is_left = gaps != _GONE
    is_left[picks] = True
    return picks, is_left


@kernel
def _drop_beaten(columns: Floats, point: int, gaps: Floats, scratch: Floats) -> int:
    """Drop the points that this one dominates. Returns the one that leads it furthest, or -1 if none does."""
    leads, lags = scratch[0], scratch[1]
    for other in range(len(gaps)):
        leads[other] = lags[other] = 0.0
    for objective in range(len(columns)):
        own, values = columns[objective, point], columns[objective]
        for other in range(len(gaps)):
            leads[other] += own - values[other] if own > values[other] else 0.0
            lags[other] += values[other] - own if own < values[other] else 0.0
    for other in range(len(gaps)):
        gaps[other] = _GONE if (leads[other] == 0.0) & (lags[other] > 0.0) else gaps[other]
        leads[other] = leads[other] if (leads[other] > 0.0) & (lags[other] == 0.0) else _GONE
    return _largest(leads)


@kernel
def _largest(values: Floats) -> int:
    """The first largest value's place, or -1 if all are gone."""
    # Positive floats order as their bits do, and a maximum vectorises over integers alone.
    bits, top = values.view(np.int64), -1
    for place in range(len(bits)):
        top = max(top, bits[place])
    for place in range(len(bits) if top >= 0 else 0):
        if bits[place] == top:
            return place
    return -1


@kernel
def _pick(columns: Floats, places: Floats, first: Ints, picks: Ints, gaps: Floats, scratch: Floats) -> int:
    count, turn, squares = 0, 0, scratch[0]
    while count < len(picks):
        point = first[turn] if turn < len(first) else _largest(gaps)
        turn += 1
        if point < 0:
            break
        if gaps[point] == _GONE:
            continue
        better = _drop_beaten(columns, point, gaps, scratch)
        if better >= 0:
            _drop_beaten(columns, better, gaps, scratch)
            continue
        picks[count], gaps[point] = point, _GONE
        count += 1
        for other in range(len(gaps)):
            squares[other] = 0.0
        for axis in range(len(places)):
            own, values = places[axis, point], places[axis]
            for other in range(len(gaps)):
                squares[other] += (values[other] - own) ** 2
        for other in range(len(gaps)):
            gaps[other] = squares[other] if squares[other] < gaps[other] else gaps[other]
    return count
