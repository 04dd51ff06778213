"""The incumbents: which of a study's results are good, and which of those form a family."""

from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.algorithms.surrogate.as_built import FOR_RESULT, FOR_SEARCH, Assessments
from manypeaks.core.algorithms.surrogate.memory import Recollection
from manypeaks.core.algorithms.surrogate.method import Method
from manypeaks.core.algorithms.surrogate.models import Models
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.evidence import lack_margins
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import local_minima, spread_out, squared_distances
from manypeaks.core.model.penalties import penalised
from manypeaks.core.model.reliability import Assessor
from manypeaks.core.model.valleys import connect, ridges
from manypeaks.core.model.yardstick import Yardstick, typical, unbeaten

# A noisy design is called feasible if each constraint is met with so many standard errors to spare.
SAFETY = 2.5
_MOST_GROUPED = 300
# Along a front, a design lies on the floor if it lags by no more than this behind its neighbours.
_FLOOR = 0.01


class Incumbents:
    """Under noise, results are judged by their estimates. Otherwise the simulated values are the truth.

    With a reliability, a design is feasible only if it is so as built.
    """

    def __init__(
        self, method: Method, memory: Recollection, models: Models, *, is_final: bool = False
    ) -> None:
        self.method, self._models, self._evidence = method, models, memory.evidence
        self.results, self._is_leader, self._witnesses = memory.results, memory.is_leader, memory.witnesses
        self.estimates = self.errors = np.zeros(self.results.objectives.shape)
        self._local: dict[int, Forecast | None] = {}
        if method.setup.shape.noisy:
            self._judge_by_estimates()
        self._nominal, self.assessments = self.results, None
        if reliability := method.setup.shape.reliability:
            self.assessments = self._judge_as_built(Assessor(self.forecast, reliability), memory, is_final)
        violation = self.results.violation
        self.is_feasible = bool(violation.min() == 0)
        self.contenders = rows = np.flatnonzero(violation == violation.min())
        points, objectives = (
            method.setup.shape.domain.one_hot(self.results.x[rows]),
            self.results.objectives[rows],
        )
        self.yardstick = Yardstick.of(objectives, typical(points, objectives))
        self.span, self.effort = self.yardstick.span, models.effort

    @property
    def is_spreading(self) -> bool:
        """Without objectives, nothing is left to improve once a design is feasible."""
        return self.is_feasible and not self.method.setup.shape.has_objectives

    @cached_property
    def forecast(self) -> Forecast:
        return self._models.whole(self._evidence)

    def forecast_near(self, row: int, rng: np.random.Generator) -> Forecast:
        if row not in self._local:
            self._local[row] = self._models.near(self._evidence, self._witnesses, self.results.x[row], rng)
        local = self._local[row]
        return local.backed_off(self.forecast.back_offs) if local else self.forecast

    def a_leader(self, rng: np.random.Generator) -> int:
        """The best row. Of a front, any: the likelier, the wider the gap beside it, and most so an end."""
        rows = self.contenders[unbeaten(self.results.objectives[self.contenders])]
        places = self.yardstick.scale(self.results.objectives[rows]).clip(-1.0, 2.0)
        gaps = (
            np.sort(squared_distances(places, places), axis=1)[:, : 2 * places.shape[1] - 1].max(axis=1)
            ** 0.5
            + 1e-9
        )
        gaps[places.argmin(axis=0)] += gaps.sum() / 10
        return int(rng.choice(rows, p=gaps / gaps.sum()))

    def _judge_by_estimates(self) -> None:
        # The model has no estimate for a design that gave only a penalty.
        rated = ~penalised(np.hstack([self.results.objectives, self.results.constraints])).any(axis=1)
        results, count = (
            self.results[np.flatnonzero(rated) if rated.any() else slice(None)],
            self.forecast.objectives,
        )
        results = results[np.sort(np.unique(results.x, axis=0, return_index=True)[1])]
        scores, errors = self.forecast.estimate(self.forecast.believe(results.x))
        width = count + results.constraints.shape[1]
        safe = np.ascontiguousarray((scores + SAFETY * errors)[:, count:width])
        # The model gives a margin to constraints that have none, and that is no value of the output.
        flags = count + np.flatnonzero(lack_margins(self.results.constraints))
        scores[:, flags] = scores[:, flags].clip(0.0)
        self.estimates, self.errors = scores[:, :width], errors[:, :width]
        self._is_leader = np.zeros(len(results), np.bool_)
        self.results = replace(results, objectives=np.ascontiguousarray(scores[:, :count]), constraints=safe)

    def _judge_as_built(self, assessor: Assessor, memory: Recollection, is_final: bool) -> Assessments:
        own = (
            self.estimates[:, self.forecast.constraints] if self._evidence.noisy else self.results.constraints
        )
        found = Assessments(
            assessor, self.results, own, memory.ruled_out, FOR_RESULT if is_final else FOR_SEARCH
        )
        self.results, self.forecast = found.results, self.forecast.backed_off(found.back_offs)
        if is_final:  # no answer rests on borrowed back-offs
            rows = np.array(sorted(found.by_row))
            self.results.constraints[np.setdiff1d(np.arange(len(own)), rows), -1] += (
                1 + self.results.violation[rows].max()
            )
        return found

    @cached_property
    def good(self) -> Ints:
        """The rows that lag no more than an alternative may, as far as their errors can tell; best first."""
        rows, count = self.contenders, len(self.span)
        objectives = self.results.objectives[rows]
        lag = self.yardstick.lag(objectives - SAFETY * self.errors[rows, :count])
        is_good = (lag <= self.method.margin) | unbeaten(objectives)
        is_good |= self._is_leader[rows] & self.method.keeps_local_sets
        return np.asarray(rows[is_good][np.argsort(self.yardstick.lag(objectives[is_good]), kind="stable")])

    @cached_property
    def to_beat(self) -> Floats:
        """The good designs' objectives. A model that smooths over ripples could never beat a ripple's dip."""
        good = self.results[self.good]
        return np.maximum(good.objectives, self.forecast.predict(good.x)[:, : self.forecast.objectives])

    @property
    def blur(self) -> float:
        """The usual error of the good designs' objectives, in the yardstick's units; 0 without noise."""
        return float(np.median(self.errors[self.good, : self.forecast.objectives] / self.span))

    @cached_property
    def floors(self) -> Floats:
        """Each objective's least value if several designs share it, as with no scrap at all; else -inf.

        A model overshoots such a floor, and would have the whole budget spent on getting below it.
        """
        objectives = self.forecast.evidence.objectives
        least = objectives.min(axis=0)
        is_shared = (objectives <= least + 1e-12 * np.ptp(objectives, axis=0)).sum(axis=0) > 1
        return np.where(is_shared & (len(least) > 1), least, -np.inf)

    @cached_property
    def _places(self) -> Floats:
        return self.forecast.stretched(self.results.x[self.good])

    @cached_property
    def families(self) -> Ints:
        """For each good row its family, from 0. Labels and ridges divide them."""
        sample = spread_out(self._places, _MOST_GROUPED)
        # Designs on the slopes would link one valley to the next, so only those on the floors are connected.
        lag = self.yardstick.strict_lag(self.results.objectives[self.good[sample]])
        floors = sample[
            local_minima(self._places[sample], lag, slack=_FLOOR * (self.forecast.objectives > 1))
        ]
        x, squares = self.results.x[self.good], squared_distances(self._places, self._places[floors])
        groups = connect(
            squares[floors], lambda a, b: ridges(self.forecast, self.yardstick, x[floors[a]], x[floors[b]])
        )
        labels = np.unique(x[:, self.forecast.domain.labelled], axis=0, return_inverse=True)[1].ravel()
        families = groups[squares.argmin(axis=1)] * (labels.max() + 1) + labels
        return np.unique(families, return_inverse=True)[1].astype(np.int64)

    def families_of(self, x: Floats) -> Ints:
        """The family of each point's nearest good design, or a new one if a ridge lies between them."""
        nearest = squared_distances(self.forecast.stretched(x), self._places).argmin(axis=1)
        is_new = ridges(self.forecast, self.yardstick, x, self.results.x[self.good[nearest]])
        return np.asarray(np.where(is_new, self.families.max() + 1, self.families[nearest]))

    @property
    def finalists(self) -> Ints:
        """The rows that no other in their family beats."""
        if self.forecast.objectives > 1 and not self.method.margin:
            return np.extract(unbeaten(self.results.objectives[self.good]), self.good)
        is_unbeaten = np.zeros(len(self.good), np.bool_)
        for family in np.unique(self.families):
            members = self.families == family
            is_unbeaten[members] = unbeaten(self.results.objectives[self.good[members]])
        return self.good[is_unbeaten]

    def best(self) -> BestSet:
        """The front of each family, or for one objective all good designs, among which optima are sought."""
        rows, families = self.contenders, None
        if self.forecast.objectives > 1:
            is_kept = (
                np.isin(self.good, self.finalists) | self._is_leader[self.good] & self.method.keeps_local_sets
            )
            rows = self.good[is_kept]
            families = self.families[is_kept] if self.is_feasible else None
        results: Results = self.results[rows]
        fronts = 1 + pareto_ranks(results.objectives) * (self.forecast.objectives > 1)
        best = BestSet(self._nominal[rows] if self.is_feasible else results, fronts, families)
        if self.method.setup.shape.noisy:
            best = replace(best, estimates=self.estimates[rows], errors=self.errors[rows])
        if self.assessments:
            chances, doubts = np.array(
                [(each.chance, each.doubt) for each in map(self.assessments.of, rows.tolist())]
            ).T
            best = replace(best, chances=chances, doubts=doubts)
        return best
