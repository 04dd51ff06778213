"""What the simulator would say of a design: its scores, with their errors, and its chance of running."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.composition import Composition
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.fitting import Fits, Output
from manypeaks.core.model.geometry import apart, signed_distances, spread_out

# A distribution stands as so many equally likely values.
QUANTILES = 32
_PROBES = 24
# An axis with less than this share of the main axis's effect counts for less in distances.
_SLIGHT_EFFECT = 0.1


@dataclass(frozen=True, eq=False)
class Belief:
    """A normal distribution of each modelled output at some points, in its warped units."""

    x: Floats
    mean: Floats  # (modelled outputs, points)
    deviation: Floats

    def of(self, row: int) -> "Belief":
        return Belief(self.x[row, None], self.mean[:, row, None], self.deviation[:, row, None])


class Forecast:
    """Scores are the objectives, the constraints and, if runs have failed, one more constraint for that.

    A score that a formula gives is not modelled. Its inputs are, which keeps its kinks out of the model.
    """

    def __init__(
        self,
        domain: Domain,
        evidence: Evidence,
        composition: Composition | None = None,
        fits: Fits | None = None,
        runs: int = 0,
    ) -> None:
        """`fits` are improved in place. `runs` counts all that the study has had."""
        self.domain, self.evidence, self._composition = domain, evidence, composition
        self.objectives = evidence.objectives.shape[1]
        scores = self.objectives + evidence.constraints.shape[1]
        points, table = domain.one_hot(evidence.points), evidence.table.copy()
        low, high = points.min(axis=0), points.max(axis=0)
        self._middle, self._size = (low + high) / 2, max(float((high - low).max()), 1e-12)
        points = self.place(evidence.points)

        self._derived: Ints = composition.columns if composition else np.empty(0, np.int64)
        self._direct: Ints = np.setdiff1d(np.arange(scores), self._derived)
        self.may_fail = bool((table[:, -1] > 0).any())
        self.width = scores + self.may_fail
        if self.may_fail:
            table[:, -1] = signed_distances(points, table[:, -1] > 0)
        table[:, self._derived] = 0.0  # a constant is not fitted
        columns = np.arange(table.shape[1])
        is_apart, limits = apart(points), [*range(self.objectives, scores), columns[-1]]
        outputs = [
            Output(points[known], table[known, column], is_apart[known], column in limits)
            for column, known in enumerate(np.isfinite(table).T)
        ]
        fits = fits or Fits.blank(len(columns), points.shape[1])
        fits.improve(outputs, runs or len(points), noisy=evidence.noisy)
        fits.chosen[-1] = 0  # distances need no warp
        # The direct scores, then the formulas' inputs, then failure.
        self.columns: Ints = np.append(self._direct, columns[scores : len(columns) - 1 + self.may_fail])
        made = [fits.process(column, outputs[column]) for column in self.columns.tolist()]
        self.warps, self.processes = [warp for warp, _ in made], [process for _, process in made]

    def place(self, x: Floats) -> Floats:
        return np.ascontiguousarray((self.domain.one_hot(x) - self._middle) / self._size)

    def of_rows(self, rows: Ints) -> "Forecast | None":
        """A new fit to some of the results, if they are enough."""
        whole = self.evidence
        x, objectives, constraints, inputs = (
            a[rows] for a in (whole.x, whole.objectives, whole.constraints, whole.inputs)
        )
        part = Evidence(x, objectives, constraints, inputs, x[:0], whole.noisy)
        return Forecast(self.domain, part, self._composition) if part.is_enough else None

    def expecting(self, x: Floats) -> "Forecast":
        """With no doubt left at these points, since they are being simulated or cannot be."""
        informed = copy(self)
        if len(x):
            informed.processes = [process.expecting(self.place(x)) for process in self.processes]
        return informed

    def believe(self, x: Floats) -> Belief:
        points, table = self.place(x), np.empty((2, len(self.processes), len(x)))
        for row, process in enumerate(self.processes):
            table[:, row] = process.predict(points)[:2]
        return Belief(x, table[0], np.sqrt(table[1]))

    def predict(self, x: Floats) -> Floats:
        """The likeliest scores, a row for each point."""
        points = self.place(x)
        means = np.array([process.mean(points) for process in self.processes]).reshape(-1, 1, len(x))
        return np.ascontiguousarray(self._scores(x, means)[:, 0].T)

    def likeliest(self, belief: Belief) -> Floats:
        return np.ascontiguousarray(self._scores(belief.x, belief.mean[:, None])[:, 0].T)

    def estimate(self, belief: Belief) -> tuple[Floats, Floats]:
        """The likeliest scores and their standard errors, a row for each point."""
        warped = belief.mean[:, None] + belief.deviation[:, None] * np.array([[-1.0], [0.0], [1.0]])
        low, middle, high = self._scores(belief.x, warped).transpose(1, 2, 0)
        errors = np.abs(high - low) / 2
        if len(self._derived):
            spread = self.quantiles(belief, self._derived)
            errors[:, self._derived] = ((spread[:, 26] + spread[:, 27]) - (spread[:, 4] + spread[:, 5])).T / 4
        return np.ascontiguousarray(middle), errors

    def quantiles(self, belief: Belief, columns: Ints, boldness: float = 1.0) -> Floats:
        """(columns, quantiles, points), with the deviations taken `boldness` times."""
        from scipy.special import ndtri

        nodes = boldness * ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES)[:, None]
        table = np.empty((len(columns), QUANTILES, len(belief.x)))
        is_derived = np.isin(columns, self._derived)
        for place in np.flatnonzero(~is_derived):
            row = int(np.searchsorted(self._direct, columns[place]))
            table[place] = self.warps[row].undo(belief.mean[row] + belief.deviation[row] * nodes)
        if is_derived.any():
            # Each input takes the quantiles in an order of its own, since the inputs are independent.
            orders = np.random.Generator(np.random.PCG64(0)).random((len(belief.mean), QUANTILES)).argsort()
            warped = belief.mean[:, None] + belief.deviation[:, None] * nodes[orders]
            table[is_derived] = np.sort(self._formulas(belief.x, warped), axis=1)[
                np.searchsorted(self._derived, columns[is_derived])
            ]
        return table

    def margins(self, belief: Belief) -> Floats:
        """For each constraint (rows), by how many deviations each point is expected to meet it."""
        margins = np.empty((self.width, len(belief.x)))
        for row, column in enumerate(self._direct):
            margins[column] = (self.warps[row].apply(np.zeros(1)) - belief.mean[row]) / belief.deviation[row]
        if (derived := self._derived[self._derived >= self.objectives]).size:
            scores, errors = self.estimate(belief)
            margins[derived] = -(scores[:, derived] / (errors[:, derived] + 1e-100)).T
        if self.may_fail:
            # Runs that fail at random show as noise, and any run may be one of them.
            doubt = np.sqrt(belief.deviation[-1] ** 2 + self.processes[-1].noise)
            margins[-1] = (self.warps[-1].apply(np.zeros(1)) - belief.mean[-1]) / doubt
        return margins[self.objectives :]

    def _scores(self, x: Floats, warped: Floats) -> Floats:
        """From modelled outputs to scores. Both have the shape (columns, samples, points)."""
        scores = np.empty((self.width, *warped.shape[1:]))
        for row, column in enumerate(self._direct):
            scores[column] = self.warps[row].undo(warped[row])
        if len(self._derived):
            scores[self._derived] = self._formulas(x, warped)
        if self.may_fail:
            scores[-1] = self.warps[-1].undo(warped[-1])
        return scores

    def _formulas(self, x: Floats, warped: Floats) -> Floats:
        assert self._composition is not None
        rows = range(len(self._direct), len(self.warps) - self.may_fail)
        inputs = np.array([self.warps[row].undo(warped[row]) for row in rows])
        return self._composition.scores(x, inputs.reshape(len(rows), *warped.shape[1:]))

    @property
    def cost(self) -> float:
        """Of believing one point, in multiplications."""
        rows, width = len(self.evidence.points), len(self._middle)
        return (len(self.processes) + 1) * rows * (rows / 2 + 4 * width)

    def stretched(self, x: Floats) -> Floats:
        """Coordinates in which each axis counts as much as the outputs depend on it."""
        return self.domain.one_hot(x) * self._relevance

    @cached_property
    def _relevance(self) -> Floats:
        points = self.place(self.evidence.points)
        points, width = points[spread_out(points, _PROBES)], points.shape[1]
        if width > 100 or not self.processes or len(self._derived):
            return np.ones(width)
        # Each axis in turn takes its value from another of the points.
        swapped = np.where(np.eye(width, dtype=np.bool_)[:, None], np.roll(points, 1, axis=0), points)
        effects = np.array(
            [
                (p.mean(swapped.reshape(-1, width)).reshape(width, -1) - p.mean(points)).std(axis=1)
                for p in self.processes
            ]
        )
        shares: Floats = (effects / (effects.max(axis=1, keepdims=True) + 1e-100)).max(axis=0)
        return (shares / _SLIGHT_EFFECT).clip(1e-3, 1.0)
