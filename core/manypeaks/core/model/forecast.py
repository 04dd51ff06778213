"""What the simulator would say of a design: its scores, with their errors, and its chance of running."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.composition import Composition
from manypeaks.core.definition.domain import Domain
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.back_offs import BackOffs
from manypeaks.core.model.bands import Bands
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.fitting import Choices
from manypeaks.core.model.geometry import signed_distances, spread_out
from manypeaks.core.model.process import VARIANCES
from manypeaks.core.model.regression import Data, Regression
from manypeaks.core.model.warps import LogScale

# A distribution stands as so many equally likely values.
QUANTILES = 32
# An axis with less than this share of the main axis's effect counts for less in distances.
_SLIGHT_EFFECT = 0.1


@dataclass(frozen=True, eq=False)
class Belief:
    """A normal distribution of each modelled output at some points, in its warped units."""

    x: Floats
    mean: Floats  # (points, outputs)
    deviation: Floats

    def of(self, row: int) -> "Belief":
        return Belief(self.x[row, None], self.mean[row, None], self.deviation[row, None])


class Forecast:
    """Scores are the objectives, the constraints and, if runs have failed, one more constraint for that.

    A score that a formula gives is not modelled. Its inputs are, which keeps its kinks out of the model.
    With `back_offs`, the constraints are those of the designs as built.
    """

    back_offs: BackOffs | None = None

    def __init__(
        self,
        domain: Domain,
        evidence: Evidence,
        composition: Composition | None = None,
        choices: Choices | None = None,
        effort: float = 1.0,
        *,
        thorough: bool = False,
    ) -> None:
        """Earlier `choices` are a start for the fit. With no effort, they stand as they are."""
        self.domain, self.evidence, self._composition = domain, evidence, composition
        self.objectives = evidence.objectives.shape[1]
        self._scored = scores = self.objectives + evidence.constraints.shape[1]
        self.constraints = slice(self.objectives, scores)
        self._further = (further := evidence.further_coordinates).shape[1]
        points, table = np.hstack([domain.for_model(evidence.points), further]), evidence.table.copy()
        self._derived: Ints = composition.columns if composition else np.empty(0, np.int64)
        self.may_fail = bool((table[:, -1] > 0).any())
        self.width = scores + self.may_fail
        rated = np.flatnonzero(np.isfinite(table[:, -1]))
        table[rated, -1] = signed_distances(points[rated], table[rated, -1] > 0) if self.may_fail else np.nan
        table[:, self._derived] = np.nan
        columns = np.arange(table.shape[1])
        self.columns = np.append(columns[:scores], columns[-1])[: self.width]
        is_limit = np.isin(columns, self.columns[self.objectives :])
        data = Data(
            points,
            np.append(domain.model_origins, [-np.inf] * self._further),
            table,
            is_limit,
            evidence.noisy,
        )
        if choices and choices.parameters.shape[1] != points.shape[1] + VARIANCES:
            choices, effort = None, 1.0  # the further coordinates have changed
        if choices and not effort:
            self.model = Regression(data, choices)
        else:
            # A limit matters as far as the latest runs have come near it.
            nearness = np.where(is_limit, np.fmax.reduce(table[-len(table) // 4 :]), np.inf)
            order = np.argsort(-nearness, kind="stable")
            self.model = Regression.fit(data, effort, earlier=choices, order=order, thorough=thorough)
        self.limits = np.setdiff1d(np.arange(self.objectives, self.width), self._derived)  # with a model each
        self.thresholds = self.model.warp.apply(np.zeros(1))
        # Steps are in proportion to the variables if a good part of the outputs follow their logarithms.
        is_log = 3 * self.model.choices.views.sum() > np.isfinite(self.thresholds).sum()
        self.scale = LogScale(domain.origins if is_log else None)

    @cached_property
    def bands(self) -> Bands:
        return Bands.of(self.evidence.constraints[self.evidence.usable])

    def place(self, x: Floats) -> Floats:
        """Points in the model's coordinates."""
        points = self.domain.for_model(x)
        return np.pad(points, ((0, 0), (0, self._further))) if self._further else points

    def expecting(self, x: Floats) -> "Forecast":
        """With no doubt left at these points, since they are being simulated or cannot be."""
        informed = copy(self)
        informed.model = self.model.expecting(self.place(x)) if len(x) else self.model
        return informed

    def backed_off(self, back_offs: BackOffs | None) -> "Forecast":
        cautious = copy(self)
        cautious.back_offs = back_offs
        return cautious

    def with_ripples(self, belief: Belief) -> Belief:
        """Ripples that the model takes for noise count against a design, where true noise does not."""
        doubt = np.sqrt(belief.deviation**2 + self.model.noise * (not self.evidence.noisy))
        return replace(belief, deviation=doubt)

    def believe(self, x: Floats) -> Belief:
        return Belief(x, *self.model.predict(self.place(x)))

    def predict(self, x: Floats) -> Floats:
        """The likeliest scores, a row for each point."""
        return self.scores(x, self.model.mean(self.place(x)))

    def estimate(self, belief: Belief) -> tuple[Floats, Floats]:
        """The likeliest scores and their standard errors, a row for each point."""
        sides = np.array([-1.0, 0.0, 1.0])[:, None, None]
        low, middle, high = self.scores(belief.x, belief.mean + sides * belief.deviation)
        errors = np.abs(high - low) / 2
        if len(self._derived):
            spread = self.quantiles(belief, self._derived)
            errors[:, self._derived] = ((spread[26] + spread[27]) - (spread[4] + spread[5])) / 4
        return middle, errors

    def quantiles(self, belief: Belief, columns: Ints, inflation: float = 1.0) -> Floats:
        """(quantiles, points, columns) of some scores, with the deviations taken `inflation` times."""
        from scipy.special import ndtri

        nodes = inflation * ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES)
        if not np.isin(columns, self._derived).any():
            warped = belief.mean[:, columns] + nodes[:, None, None] * belief.deviation[:, columns]
            return self.model.warp[columns].undo(warped)
        # Each output takes the quantiles in an order of its own, since the outputs are independent.
        orders = np.random.Generator(np.random.PCG64(0)).random((belief.mean.shape[1], QUANTILES)).argsort()
        scores = self.scores(belief.x, belief.mean + nodes[orders.T[:, None]] * belief.deviation)
        return np.sort(scores[:, :, columns], axis=0)

    def margins(self, belief: Belief) -> Floats:
        """For each constraint (columns), by how many deviations each point is expected to meet it."""
        doubt = belief.deviation.copy()
        # Runs that fail at random show as noise, and any run may be one of them.
        doubt[:, -1] = np.sqrt(doubt[:, -1] ** 2 + self.model.noise[-1])
        thresholds = self.thresholds_for(self.back_offs.near(belief.x)) if self.back_offs else self.thresholds
        margins = ((thresholds - belief.mean) / doubt)[:, self.columns]
        if (derived := self._derived[self._derived >= self.objectives]).size:
            scores, errors = self.estimate(belief)
            margins[:, derived] = -scores[:, derived] / (errors[:, derived] + 1e-100)
        return np.asarray(margins[:, self.objectives :])

    def thresholds_for(self, back_offs: Floats) -> Floats:
        """The warped outputs (points, outputs) at which the constraints have just this much room."""
        outputs = np.zeros((len(back_offs), len(self.thresholds)))
        outputs[:, self.constraints] = -back_offs[:, : self._scored - self.objectives]
        return self.model.warp.apply(outputs)

    def scores(self, x: Floats, warped: Floats) -> Floats:
        """From modelled outputs (..., points, outputs) to scores."""
        scores = self.nominal_scores(x, warped)
        if self.back_offs:
            scores[..., self.constraints] += self.back_offs.near(x)[:, : self._scored - self.objectives]
        return scores

    def nominal_scores(self, x: Floats, warped: Floats, designs: Floats | None = None) -> Floats:
        outputs = self.model.warp.undo(warped)
        scores = outputs.take(self.columns, axis=-1)
        if self._composition:
            scores[..., self._derived] = self._composition.scores(x, outputs[..., self._scored : -1], designs)
        return scores

    def stretched(self, x: Floats) -> Floats:
        """Coordinates in which each axis counts as much as the outputs depend on it."""
        return self.place(x) * self._relevance

    @cached_property
    def _relevance(self) -> Floats:
        points = self.model.data.points
        points = points[spread_out(points, QUANTILES // 2)]
        if not self.model.processes or len(self._derived):
            return np.ones(points.shape[1])
        effects = np.sqrt(sum(self.model.slopes(point) ** 2 for point in points))
        shares: Floats = (effects / (effects.max(axis=0) + 1e-100)).max(axis=1)
        return (shares / _SLIGHT_EFFECT).clip(1e-3, 1.0)


class Pool:
    """A belief at fixed candidates, which narrows as some of them are picked."""

    def __init__(self, forecast: Forecast, x: Floats) -> None:
        self.belief = forecast.believe(x)
        self._processes = list(forecast.model.each(forecast.place(x)))
        self._explained: list[Floats] = []

    def expect(self, row: int) -> None:
        """One more row of each Cholesky factor."""
        self._explained = self._explained or [each.predict(seen)[2] for _, seen, each in self._processes]
        for number, (columns, seen, process) in enumerate(self._processes):
            explained, variances = self._explained[number], self.belief.deviation[:, columns] ** 2
            shared = process.between(seen, seen[row, None])[:, 0] - explained @ explained[row]
            own = variances[:, :1] / process.amplitudes[0]
            # No point can lose more doubt than it has. Rounding may say so, and would grow with each pick.
            news = (shared[:, None] / np.sqrt(own[row] + process.noise)).clip(-np.sqrt(own), np.sqrt(own))
            self._explained[number] = np.hstack([explained, news])
            left = np.maximum(variances - process.amplitudes * news**2, 1e-6 * variances)
            self.belief.deviation[:, columns] = np.sqrt(left)
