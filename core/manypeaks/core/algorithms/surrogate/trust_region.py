"""Local search: steps on a local model, within a trust region about a centre.

A region's radius is a share of each variable's range. It grows when a step succeeds and shrinks when one
fails, as in TuRBO (Eriksson and others, 2019). A run that gains but breaks a limit is followed by the
shortest way back.
"""

import numpy as np

from manypeaks.core.algorithms.interface.batches import Proposals, Results
from manypeaks.core.algorithms.surrogate.incumbents import Incumbents
from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.descent import Descent
from manypeaks.core.model.geometry import SAME_POINT, clearance, squared_distances
from manypeaks.core.model.warps import LogScale

_FIRST_RADIUS, _CONVERGED_RADIUS, _GROWTH = 0.1, 0.01, 1.3
_FIRST_TAG = -4  # a proposal's tag counts down from here by its centre's key
# The share of runs that only probe the slopes, and the standard errors that a step keeps from each limit.
_PROBES, _CAUTION = 0.15, 2.0


class TrustRegions:
    """Any result may become a centre, so radii are kept by key."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self._radii: dict[int, float] = {}
        self._overshoots: dict[int, int] = {}  # the runs that await a way back, to their centres
        # With more axes a corner lies further off, and a failure is more likely due to an unknown slope.
        self._most = min(2 * _FIRST_RADIUS, domain.dimension**-0.5)
        self._shrinkage = 0.5 ** (1 / max(domain.dimension**0.5, domain.dimension / 4))

    def _radius(self, key: int) -> float:
        return self._radii.get(key, min(_FIRST_RADIUS, self._most))

    def note_failures(self, tags: Ints) -> None:
        for key in (_FIRST_TAG - tags[tags <= _FIRST_TAG]).tolist():
            self._radii[key] = self._radius(key) * self._shrinkage

    def note_results(self, results: Results, known: Results, weight: float = 1.0) -> None:
        """`known` are the remembered results, with these among them. Other regions are forgotten."""
        for row in np.flatnonzero(results.tags <= _FIRST_TAG):
            run, key = results[row : row + 1], _FIRST_TAG - int(results.tags[row])
            centre, own, radius = known[known.keys == key], int(run.keys[0]), self._radius(key)
            gains = (run.objectives < centre.objectives).any()
            if (run.violation < centre.violation).any() or (gains and not run.violation[0]):
                # A short step shows that the optimum is near.
                length = 4 * float(np.abs(run.x - centre.x).max())
                self._radii[own] = min(max(length, radius * self._shrinkage), radius * _GROWTH, self._most)
                continue
            self._radii[own] = self._radii[key] = radius * self._shrinkage**weight
            if gains and not centre.violation[0]:
                self._overshoots[own] = key
        if weight < 1:
            return  # a centre may have become whole, and not be absorbed yet
        kept = set(known.keys.tolist())
        self._radii = {key: radius for key, radius in self._radii.items() if key in kept}
        self._overshoots = {key: centre for key, centre in self._overshoots.items() if key in kept}

    def leader(self, incumbents: Incumbents) -> int | None:
        """A row to improve on. The further it has converged, the more often it gives up its turn."""
        row = incumbents.a_leader(self._rng)
        radius = self._radius(int(incumbents.results.keys[row]))
        keeps = max(radius**2 / (radius**2 + _CONVERGED_RADIUS**2), 0.3 * (radius > 1e3 * SAME_POINT))
        return row if self._rng.random() < keeps else None

    def rival(self, incumbents: Incumbents) -> int | None:
        """The best row that has not converged and has no better one nearby, as in another valley."""
        results, margin = incumbents.results[incumbents.contenders], incumbents.method.margin
        # Under noise a region never converges, so the first rival would keep every turn.
        if not margin or incumbents.method.setup.shape.noisy:
            return None
        lag, points = incumbents.yardstick.strict_lag(results.objectives), self._domain.one_hot(results.x)
        is_near = squared_distances(points, points) < (2 * _FIRST_RADIUS) ** 2 * self._domain.dimension
        is_open = ~(is_near & (lag[:, None] > lag)).any(axis=1) & (lag > margin * (len(incumbents.span) > 1))
        is_open &= np.array([self._radius(key) > _CONVERGED_RADIUS for key in results.keys.tolist()])
        return int(incumbents.contenders[is_open][lag[is_open].argmin()]) if is_open.any() else None

    def propose(self, incumbents: Incumbents, centre: int, pending: Floats) -> Proposals:
        """A way back if one is due, and else a step or a probe."""
        forecast, results, rng = incumbents.forecast_near(centre, self._rng), incumbents.results, self._rng
        start, key, known = results.x[centre], int(results.keys[centre]), np.vstack([results.x, pending])
        # Under noise, failures say little and short steps show nothing.
        radius = max(self._radius(key), _FIRST_RADIUS / 2 * forecast.evidence.noisy)
        caution, lag = _CAUTION + forecast.evidence.noisy, incumbents.yardstick.lag
        bar = lag(results.objectives[centre, None])

        if overshoot := self._take_overshoot(incumbents, bar):
            row, own = overshoot
            x = Descent(forecast, results.x[row], radius, incumbents.span, None, caution + 1).to_design(rng)
            if lag(forecast.predict(x)[:, : forecast.objectives]) < bar and clearance(x, known) > SAME_POINT:
                return Proposals(x, np.array([_FIRST_TAG - own]))
        x = self.probes(start[None], forecast.scale, radius)
        if rng.random() > _PROBES:
            reach = radius * (rng.uniform(0.3, 1.3) if len(pending) else 1.0)
            # Along a front, one objective may give way to another.
            size = 10 ** rng.uniform(-1.5, 0.5) * (bar <= 0)
            allowance = size * rng.standard_normal(forecast.objectives)
            step = Descent(forecast, start, reach, incumbents.span, allowance, caution).to_design(rng)
            x = step if clearance(step, known) > np.linalg.norm(step - start) / 10 + SAME_POINT else x
        return Proposals(x, np.array([_FIRST_TAG - key]))

    def _take_overshoot(self, incumbents: Incumbents, bar: Floats) -> tuple[int, int] | None:
        """The row of the best one and its centre's key, if it still lags less than `bar`. It has one turn."""
        results = incumbents.results
        if not len(rows := np.flatnonzero(np.isin(results.keys, list(self._overshoots)))):
            return None
        lags = incumbents.yardstick.lag(results.objectives[rows])
        row = int(rows[lags.argmin()])
        centre = self._overshoots.pop(int(results.keys[row]))
        return (row, centre) if lags.min() < bar else None

    def probes(self, centres: Floats, scale: LogScale, radius: float = _FIRST_RADIUS) -> Floats:
        """Every axis moves at once, which shows sparse slopes in the fewest runs. Up to a label changes."""
        domain, rng, shape = self._domain, self._rng, centres.shape
        moves = np.maximum(radius * rng.uniform(0.5, 1.0, shape), domain.cells) * rng.choice([-1, 1], shape)
        x = scale.undo((scale.apply(centres) + moves).clip(0.0, 1.0)).clip(0.0, 1.0)
        labels = np.where(rng.random(shape) < 1 / (1 + domain.labelled.sum()), rng.random(shape), centres)
        return domain.snap(np.where(domain.labelled, labels, x))

    def dump(self) -> State:
        return {
            "centres": np.array(list(self._radii), np.int64),
            "radii": np.array(list(self._radii.values()), np.float64),
            "overshoots": np.array(list(self._overshoots.items()), np.int64).reshape(-1, 2),
        }

    def load(self, state: State) -> None:
        self._radii = dict(zip(state["centres"].tolist(), state["radii"].tolist(), strict=True))
        self._overshoots = dict(state["overshoots"].tolist())
