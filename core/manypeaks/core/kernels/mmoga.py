"""MMOGA's selection: a point is judged among its neighbours in the design space alone.

The first `size` points are the population. Any after them are children, which are nobody's neighbours.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.kernels.jit import kernel
from manypeaks.core.kernels.neighbours import FAR, dominance, sum_of_nearest
from manypeaks.core.kernels.threads import MANY_POINTS, in_pieces

# A distance equal to a mean distance counts as within it: on a grid, all the nearest can be equally far.
_MARGIN = 1.0 + 1e-9
_ROUNDS = 8


class Neighbourhoods:
    """The neighbourhoods of a population. Each reaches the mean distance to the `nearest` members."""

    def __init__(
        self, columns: Floats, objectives: Floats, violation: Floats, size: int, nearest: int
    ) -> None:
        self._size = size
        self._points = (columns, objectives, violation, min(nearest, size - 1))

    def _call(self, function: Callable[..., None], *arguments: object) -> None:
        """With scratch space of its own, since threads share this object."""
        function(*self._points, np.empty(self._size), np.empty((3, self._size), np.int64), *arguments)

    def standings(self) -> tuple[Ints, Floats]:
        """Each member's rank, from 0, and its crowding distance."""
        ranks, crowding = np.empty(self._size, np.int64), np.empty(self._size)
        in_pieces(partial(self._call, _fill_standings, ranks, crowding), 0, self._size, self._size)
        return ranks, crowding

    def mates(self, members: Ints) -> Ints:
        """The farthest neighbour of each member that nothing in the neighbourhood dominates, else itself."""
        mates = members.copy()
        in_pieces(lambda start, stop: self._call(_find_mates, mates[start:stop]), 0, len(mates), self._size)
        return mates

    def contest(self, places: Ints) -> Ints:
        """Let each child in turn compete for its place. Returns the point that then holds each place.

        Winners are copied into the arrays that this object was given. In a large population, the children
        of a round are judged side by side, against the members as the round began.
        """
        holders, wins = np.arange(self._size), np.empty(len(places), np.bool_)
        step = self._size // _ROUNDS if self._size >= MANY_POINTS else 0
        for start in range(0, len(places), step or len(places) + 1):
            stop = min(start + (step or len(places)), len(places))
            if step:
                in_pieces(partial(self._call, _judge, places, wins), start, stop, self._size)
            self._call(_hold_contests, places, wins, holders, bool(step), start, stop)
        return holders


@kernel
def _find_neighbours(columns: Floats, point: int, nearest: int, distances: Floats, lists: Ints) -> int:
    """Put the members within the point's radius in `lists[0]`, and return how many there are."""
    radius = _MARGIN * sum_of_nearest(columns, point, nearest, distances) / max(nearest, 1)
    count = 0
    for member in range(len(distances)):
        lists[0, count] = member
        count += distances[member] <= radius
    return count


@kernel
def _rank(objectives: Floats, violation: Floats, point: int, neighbours: int, lists: Ints) -> int:
    """The length of the longest chain of dominance among the neighbours, in `lists[0]`, that beat `point`."""
    count = 0
    for row in range(neighbours):
        rival, place = lists[0, row], 0
        if dominance(objectives, violation, rival, point) <= 0:
            continue
        # Insert it ahead of the first that it dominates, so that in `lists[1]` its dominators precede it.
        while place < count and dominance(objectives, violation, rival, lists[1, place]) <= 0:
            place += 1
        for later in range(place, count + 1):
            lists[1, later], rival = rival, lists[1, later]
        count += 1
    longest = 0
    for place in range(count):
        above = 0
        for earlier in range(place - 1, -1, -1):
            length = lists[2, earlier]
            if length > above and dominance(objectives, violation, lists[1, earlier], lists[1, place]) > 0:
                above = length
        lists[2, place] = above + 1
        longest = max(longest, above + 1)
    return longest


@kernel
def _standing(
    columns: Floats,
    objectives: Floats,
    violation: Floats,
    nearest: int,
    distances: Floats,
    lists: Ints,
    point: int,
) -> tuple[int, float]:
    """A point's non-dominated rank among its neighbours, and its mean distance to them."""
    count = _find_neighbours(columns, point, nearest, distances, lists)
    total = 0.0
    for place in range(count):
        total += distances[lists[0, place]]
    return _rank(objectives, violation, point, count, lists), total / count if count else FAR


@kernel
def _find_mates(
    columns: Floats,
    objectives: Floats,
    violation: Floats,
    nearest: int,
    distances: Floats,
    lists: Ints,
    members: Ints,
) -> None:
    """Replace each entry of `members` with its mate."""
    for row in range(len(members)):
        member = members[row]
        count = _find_neighbours(columns, member, nearest, distances, lists)
        lists[0, count] = member
        reach = -1.0
        for place in range(count):
            neighbour = lists[0, place]
            if distances[neighbour] <= reach:
                continue
            rival = count
            while rival >= 0 and dominance(objectives, violation, lists[0, rival], neighbour) <= 0:
                rival -= 1
            if rival < 0:
                members[row] = neighbour
                reach = distances[neighbour]


@kernel
def _fill_standings(
    columns: Floats,
    objectives: Floats,
    violation: Floats,
    nearest: int,
    distances: Floats,
    lists: Ints,
    ranks: Ints,
    crowding: Floats,
    start: int,
    stop: int,
) -> None:
    for member in range(start, stop):
        rank, room = _standing(columns, objectives, violation, nearest, distances, lists, member)
        ranks[member], crowding[member] = rank, room


@kernel
def _judge(
    columns: Floats,
    objectives: Floats,
    violation: Floats,
    nearest: int,
    distances: Floats,
    lists: Ints,
    places: Ints,
    wins: Bools,
    start: int,
    stop: int,
) -> None:
    """A child wins by less violation, by dominating a member close by, by its rank, or else by crowding."""
    for row in range(start, stop):
        place, child = places[row], len(distances) + row
        verdict = dominance(objectives, violation, child, place)
        wins[row] = verdict > 0
        if violation[child] == violation[place]:
            rank, crowding = _standing(columns, objectives, violation, nearest, distances, lists, child)
            if verdict == 0 or distances[place] > crowding * _MARGIN:
                held_rank, held = _standing(columns, objectives, violation, nearest, distances, lists, place)
                wins[row] = rank < held_rank or (rank == held_rank and crowding > held)


@kernel
def _hold_contests(
    columns: Floats,
    objectives: Floats,
    violation: Floats,
    nearest: int,
    distances: Floats,
    lists: Ints,
    places: Ints,
    wins: Bools,
    holders: Ints,
    are_judged: bool,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        place, child = places[row], len(holders) + row
        # A verdict does not hold against a sibling that has taken the place since.
        if not are_judged or holders[place] >= len(holders) + start:
            _judge(columns, objectives, violation, nearest, distances, lists, places, wins, row, row + 1)
        if wins[row]:
            holders[place] = child
            violation[place] = violation[child]
            for axis in range(len(columns)):
                columns[axis, place] = columns[axis, child]
            for objective in range(objectives.shape[1]):
                objectives[place, objective] = objectives[child, objective]
