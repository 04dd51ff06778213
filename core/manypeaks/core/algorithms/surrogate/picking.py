"""Picks a varied batch, one point at a time, among candidates with predicted outputs."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.algorithms.surrogate.forecast import Forecast
from manypeaks.core.algorithms.surrogate.geometry import clearance, spread_out, squared_distances
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.dominance import pareto_ranks

# A point nearer than this to a known one tells nothing new about a trade-off.
_LEAST_STEP = 1e-3
_MOST_FRONT_POINTS = 300
_SCOUTS = 500
# Scouts get up to this share of the picks, and half of it when the best gain, in spans of the front, is this.
_SCOUT_SHARE, _SMALL_GAIN = 0.3, 0.005
# A scout's distance from known points counts as between 1 and this many times as much gain.
_MOST_CURIOSITY = 100.0
# How many typical errors better than predicted a point is hoped to be.
_OPTIMISM = 2.0
# A gap that has been tried in vain counts as at most this many times a candidate's room.
_SECOND_TRY = 4.0


class Picker:
    """Keeps each pick clear of the simulated, failed, pending and already picked points."""

    def __init__(self, candidates: Results, forecast: Forecast, pending: Floats) -> None:
        self.points = forecast.domain.one_hot(candidates.x)
        known = np.concatenate([forecast.successes, forecast.failures, forecast.domain.one_hot(pending)])
        self.room = clearance(self.points, known)
        self._x = candidates.x
        self._violation = candidates.violation
        self._may_run = candidates.constraints[:, -1] <= 0
        self._taken: list[int] = []

    @property
    def picks(self) -> Floats:
        return self._x[self._taken]

    def distances_to(self, row: int) -> Floats:
        return clearance(self.points, self.points[row, None])

    def _take(self, row: int) -> None:
        self._taken.append(row)
        self.room = np.minimum(self.room, self.distances_to(row))

    def take_loneliest(self) -> None:
        """The candidate with most room, whatever its predicted outputs, unless it is expected to fail."""
        self._take(int((self.room * self._may_run).argmax()))

    def take_best(self, merit: Floats, room: float) -> int | None:
        """Of those with that much room, the feasible one of most merit, or else the least violating."""
        rows = np.flatnonzero(self.room >= room)
        if not len(rows):
            return None
        rows = rows[self._violation[rows] == self._violation[rows].min()]
        row = int(rows[merit[rows].argmax()])
        self._take(row)
        return row


def pick_for_front(
    tried: Results, forecast: Forecast, best: Results, pending: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Each pick has the largest additive-epsilon gain over the front, with the earlier picks counted in.

    The less there is to gain, the more picks are scouts: the model cannot foresee a separate piece of front.
    """
    candidates = Results.join([tried, forecast.predict(_scouts(best.x, forecast.domain, rng))])
    is_scout = np.arange(len(candidates)) >= len(tried)
    expected = Results.join([forecast.predict(best.x), forecast.predict(pending)])
    # Simulated points are feasible whatever margin the forecast adds.
    feasible = np.concatenate([best.violation, expected.violation[len(best) :]]) == 0
    front, is_feasible = expected.objectives[feasible], candidates.violation == 0
    low, span = _extent(np.concatenate([front, candidates.objectives[is_feasible]]))
    scaled, front = (candidates.objectives - low) / span, (front - low) / span
    gains = np.full(len(candidates), np.inf)
    for member in front[spread_out(front, _MOST_FRONT_POINTS)]:
        np.minimum(gains, _epsilon(member, scaled), out=gains)
    picker = Picker(candidates, forecast, pending)
    for _ in range(count):
        largest = gains[is_feasible & (picker.room >= _LEAST_STEP)].max(initial=0.0)
        scouting = rng.random() < _SCOUT_SHARE * _SMALL_GAIN / (_SMALL_GAIN + largest)
        merit = gains + picker.room * _MOST_CURIOSITY ** rng.random() if scouting else gains
        row = picker.take_best(np.where(is_scout == scouting, merit, -np.inf), _LEAST_STEP)
        if row is None:
            break
        np.minimum(gains, _epsilon(scaled[row], scaled), out=gains)
    return picker.picks


def _scouts(best: Floats, domain: Domain, rng: np.random.Generator) -> Floats:
    """The best points with one variable redrawn, mostly one that changes along the front."""
    x, weights = best[rng.integers(len(best), size=_SCOUTS)], best.var(axis=0) + 1e-9
    axes = rng.choice(domain.dimension, _SCOUTS, p=weights / weights.sum())
    x[np.arange(_SCOUTS), axes] = rng.random(_SCOUTS)
    return domain.snap(x)


def _epsilon(member: Floats, objectives: Floats) -> Floats:
    """How far a member of the front must move before it dominates each row."""
    lead: Floats = np.subtract(member[:, None], objectives.T, order="C").max(axis=0)
    return lead


def _extent(objectives: Floats) -> tuple[Floats | float, Floats | float]:
    """The corner and the size of the box around the non-dominated rows."""
    if not len(objectives):
        return 0.0, 1.0
    front = objectives[pareto_ranks(objectives) == 0]
    return front.min(axis=0), np.maximum(np.ptp(front, axis=0), 1e-6 * np.ptp(objectives, axis=0) + 1e-100)


def pick_for_sets(
    candidates: Results, forecast: Forecast, best: Results, pending: Floats, count: int, *, local: bool
) -> Floats:
    """Each pick fills the widest gap in design space with a point that may well join the best set.

    For `local` sets, a candidate competes only with the nearest quarter of the best set.
    """
    one_hot = forecast.domain.one_hot
    picker = Picker(candidates, forecast, pending)
    # The benefit of the doubt grows with the distance from what is known, or unseen sets would stay unseen.
    hoped = candidates.objectives - _OPTIMISM * forecast.error_rate * picker.room[:, None]
    members = best[spread_out(one_hot(best.x), _MOST_FRONT_POINTS)]
    beaten = np.ones((len(candidates), len(members)), np.bool_)
    if local:
        squares = squared_distances(picker.points, one_hot(members.x))
        last = len(members) // 4
        beaten = squares <= np.partition(squares, last, axis=1)[:, last, None]
    for column in range(hoped.shape[1]):
        beaten &= members.objectives[:, column] <= hoped[:, column, None]
    hopeless = beaten[:, members.violation == 0].any(axis=1)
    gaps = clearance(picker.points, one_hot(np.concatenate([best.x, pending]))) * ~hopeless
    for _ in range(count):
        row = picker.take_best(np.minimum(gaps, _SECOND_TRY * picker.room), _LEAST_STEP)
        if row is None:
            break
        gaps = np.minimum(gaps, picker.distances_to(row))
    return picker.picks
