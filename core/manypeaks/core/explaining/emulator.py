"""An imitation of the simulator, made from its runs and checked against them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.scatter import Scatter
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.explaining import validation
from manypeaks.core.explaining.coordinates import Coordinates
from manypeaks.core.explaining.outputs import Outputs
from manypeaks.core.findings import Prediction, poor_outputs
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.evidence import lack_margins
from manypeaks.core.model.geometry import clearance, farthest_first, signed_distances, spread_out
from manypeaks.core.model.penalties import without_penalties
from manypeaks.core.model.regression import Data, Regression

# Rows squared, summed over the outputs, which bounds the memory.
_MOST_CELLS, _MOST_ROWS = 4e7, 800
_RANDOM_DESIGNS = 200
_WORK = 1.5e9  # the multiplications that one finding may take
# The best runs hug their limits and hardly vary, so misses count against this share of the usual spread.
_SLIGHT = 0.05
# A model guesses if its error at random designs is this share of the spread of the runs themselves.
_GUESSWORK = 0.7


@dataclass(frozen=True, eq=False)
class Runs:
    """A study's results, or a sample of them that includes the best."""

    designs: Floats
    outputs: Floats  # the scored ones first; NaN where a run gave none
    names: Sequence[str]  # of the outputs
    best: Ints  # the rows of the best set, the families' representatives first
    is_late: Bools  # among the last quarter of the study's runs
    failed: Floats  # the designs of failed runs
    total: int  # how many results the study has
    is_excluded: Bools | bool = False  # it teaches the model, and is no answer


class Emulator:
    def __init__(self, definition: StudyDefinition, space: SearchSpace, runs: Runs) -> None:
        self.definition, self.space, self.scoring = definition, space, Scoring(definition)
        self.coordinates, self.names = Coordinates(definition.variables), list(runs.names)
        self.scored = definition.scored_outputs
        self.scatter = Scatter(definition, space, with_fixed=False)  # no run shows what a fixed variable does
        self.huge = [self.names[i] for i in np.flatnonzero((np.abs(runs.outputs) >= 1e100).all(axis=0))]
        self.runs = replace(runs, outputs=without_penalties(runs.outputs))
        self._is_penalty = np.isnan(self.runs.outputs) & ~np.isnan(runs.outputs)
        self._points = self.coordinates.place(space.canonical(runs.designs))
        simulated = [name for name in self.names if name not in definition.formulas]
        self._rows = rows = self._choose(min(int(np.sqrt(_MOST_CELLS / (len(simulated) + 1))), _MOST_ROWS))

        self._random = random = space.decode(
            space.domain.sample(_RANDOM_DESIGNS, np.random.Generator(np.random.PCG64(0)))
        )
        crowd = validation.crowds(self._points[rows], self.coordinates.place(random))
        self._fitted = validation.rows_to_fit(crowd, len(simulated))
        self._heads = rows[np.unique(crowd)]
        self.spreads = np.array(list(map(_usual_spread, self.runs.outputs[self._heads].T)))
        table = self.runs.outputs[rows][:, [self.names.index(name) for name in simulated]]
        data = Data(
            self._points[rows],
            self.coordinates.origins,
            table,
            np.zeros(len(simulated), np.bool_),
            definition.noisy,
        )
        columns = {name: column for column, name in enumerate(simulated)}
        self.outputs = Outputs(
            definition, space, self.coordinates, columns, Regression.fit(data, 0.7, rows=self._fitted)
        )
        self.quality, self.widening = self._check(
            self.names, validation.folds_everywhere(crowd, self._fitted)
        )
        self._failure = self._learn_failures(rows[: self._fitted])

    def _choose(self, most: int) -> Ints:
        """The best designs, their neighbours and others from all over; the farthest apart first."""
        points, best = self._points, self.runs.best
        leaders = np.union1d(best[: most // 16], best[spread_out(points[best], most // 8)])
        nearest = np.argsort(clearance(points, points[leaders]), kind="stable")[: most // 4]
        rows = spread_out(points, most, np.union1d(leaders, nearest))
        return np.asarray(rows[farthest_first(points[rows], len(rows))])

    def _without(self, is_kept: Bools, names: list[str]) -> Outputs:
        """Hyperparameters that saw a left-out row are fitted afresh, since many can follow even noise."""
        whole = self.outputs.model
        is_needed = np.isin(np.arange(len(whole.noise)), self.outputs.sources(names))
        data = replace(whole.data, table=np.where(is_kept[:, None] & is_needed, whole.data.table, np.nan))
        if is_kept[: self._fitted].all():
            return replace(self.outputs, model=Regression(data, whole.choices))
        return replace(self.outputs, model=Regression.fit(data, effort=0.2, rows=self._fitted))

    def _check(
        self, names: list[str], folds: Iterable[validation.Fold], least_share: float = 0.0
    ) -> tuple[dict[str, float], Floats]:
        """For the first outputs. Their spread counts as at least `least_share` of their usual one."""
        checks, outputs = [np.empty((3, 0, len(names)))], self.runs.outputs[:, : len(names)]
        for left_out, is_kept in folds:
            rows = self._rows[left_out]
            estimate = self._without(is_kept, names).estimate(self.runs.designs[rows], names)
            checks.append(np.array([outputs[rows], *estimate]))
        by_output = np.concatenate(checks, axis=1).transpose(2, 0, 1)
        quality, widening = np.array(list(map(validation.judge, by_output, least_share * self.spreads))).T
        return dict(zip(names, quality.tolist(), strict=True)), widening

    @cached_property
    def unexplored(self) -> tuple[str, ...]:
        """The outputs that the model predicts well where the runs lie, but must guess at elsewhere."""
        _, errors = self.outputs.estimate(self._random, self.names, with_noise=False)
        heads = np.ma.masked_invalid(self.runs.outputs[self._heads])
        size = np.abs(heads).max(axis=0).filled(1.0) + TINY  # so that squares stay within range
        doubts = np.sqrt(np.nan_to_num((errors * self.widening / size).clip(max=1e100) ** 2).mean(axis=0))
        seen = (heads / size).std(axis=0).filled(np.inf)
        return tuple(
            n
            for n, d, s in zip(self.names, doubts, seen, strict=True)
            if d > _GUESSWORK * s and self.trusts([n])
        )

    @cached_property
    def poor_near_best(self) -> tuple[str, ...]:
        """Among the scored outputs. A model may miss a steep corner and yet know the best designs' region."""
        if not self.scored:
            return ()
        folds = validation.folds_nearby(
            self._points[self._rows], self._points[self.runs.best[:_MOST_ROWS]], self._fitted
        )
        poor = poor_outputs(self._check(self.scored, folds, _SLIGHT)[0])
        # Near an optimum, noise is nearly all the variance that there is.
        return tuple(name for name in poor if not (self.definition.noisy and self.trusts([name])))

    def _learn_failures(self, rows: Ints) -> Regression | None:
        """As in the search: of the distance to the nearest run of the other kind, which is smooth."""
        is_rated = np.asarray(~self._is_penalty[:, : len(self.scored)].any(axis=1))
        failed = np.concatenate([self.coordinates.place(self.runs.failed), self._points[~is_rated]])
        if not len(failed) or not len(rows := rows[is_rated[rows]]):
            return None
        # Both kinds are thinned alike, or failures would seem more common than they are.
        failed = failed[spread_out(failed, max(round(len(failed) * len(rows) / is_rated.sum()), 1))]
        points = np.concatenate([self._points[rows], failed[:_MOST_ROWS]])
        distances = signed_distances(points, np.arange(len(points)) >= len(rows))
        order = farthest_first(points, len(points))
        data = Data(points[order], self.coordinates.origins, distances[order, None], np.ones(1, np.bool_))
        return Regression.fit(data, rows=self._fitted)

    def affordable(self, names: list[str]) -> int:
        """For how many designs a finding may have these outputs predicted."""
        readying = 50 * (self._points.shape[1] + len(self.names))
        return int(_WORK / (self.outputs.model.only(self.outputs.sources(names)).cost + readying))

    def trusts(self, names: Iterable[str]) -> bool:
        return not poor_outputs({name: self.quality[name] for name in names})

    def scores(self, outputs: Floats) -> Floats:
        """The objectives to minimise and then the constraints. What is unknown scores worst."""
        scores = np.hstack([self.scoring.objectives(outputs), self.scoring.constraints(outputs)])
        return np.nan_to_num(scores, nan=1e100)

    @cached_property
    def leeway(self) -> Floats:
        """For each constraint, how far a predicted score may exceed 0 and still count as met.

        That is 0 unless it is a flag, which is exactly 0 wherever it is met and which a model can only blur.
        """
        scores = self.scores(self.runs.outputs)[:, self.scoring.objective_count :]
        least = np.where(scores > 0, scores, np.inf).min(axis=0)
        return np.where(lack_margins(scores) & np.isfinite(least), least / 2, 0.0)

    def without_noise(self, designs: Floats, simulated: Floats) -> Floats:
        """Runs' scored outputs: as simulated, or in a noisy study as estimated where the model is good."""
        if not self.definition.noisy:
            return simulated
        is_good = [self.trusts([name]) for name in self.scored]
        return np.where(is_good, self.outputs.likeliest(designs, self.scored), simulated)

    def failure_chance(self, designs: Floats) -> Floats:
        from scipy.special import ndtr

        if self._failure is None:
            return np.zeros(len(designs))
        mean, deviation = self._failure.predict(self.coordinates.place(designs))
        lead = mean - self._failure.warp.apply(np.zeros(1))
        return np.asarray(ndtr(lead / np.sqrt(deviation**2 + self._failure.noise))[:, 0])

    def failure_margin(self, designs: Floats) -> Floats:
        """About how far each design is from the runs that fail; negative among them."""
        if self._failure is None:
            return np.ones(len(designs))
        return -self._failure.warp.undo(self._failure.mean(self.coordinates.place(designs)))[:, 0]

    def predict(self, designs: Floats) -> Prediction:
        values, errors = self.outputs.estimate(designs, self.names)
        errors *= self.widening
        feasible, failure = self._feasible_chance(values, errors), self.failure_chance(designs)
        # Nothing is in doubt about a design that has been simulated, unless the simulator is noisy.
        rows = (
            [] if self.definition.noisy else [self._result_rows.get(design.tobytes()) for design in designs]
        )
        known = {place: self.runs.outputs[row] for place, row in enumerate(rows) if row is not None}
        for place, own in known.items():
            values[place, np.isfinite(own)], errors[place, np.isfinite(own)] = own[np.isfinite(own)], 0.0
            feasible[place], failure[place] = self.scoring.violation(own[None])[0] == 0, 0.0
        which = "This design" if len(designs) == 1 else "A design"
        return Prediction(
            outputs=dict(zip(self.names, values.T, strict=True)),
            errors=dict(zip(self.names, errors.T, strict=True)),
            quality=self.quality,
            feasible_chance=feasible,
            failure_chance=failure,
            results=self.runs.total,
            warnings=(f"{which} has been simulated already, and those are its results.",) if known else (),
        )

    @cached_property
    def _result_rows(self) -> dict[bytes, int]:
        is_whole = (np.isfinite(self.runs.outputs) | self._is_penalty)[:, : len(self.scored)].all(axis=1)
        return {self.runs.designs[row].tobytes(): row for row in np.flatnonzero(is_whole).tolist()}

    def _feasible_chance(self, values: Floats, errors: Floats) -> Floats:
        from scipy.special import ndtr

        scores = self.scoring.constraints(values) - self.leeway
        doubt = np.abs(self.scoring.constraints(values + errors) - self.scoring.constraints(values))
        # Rounding must not take a constant across the limit that it lies on.
        breaking = ndtr((scores - 1e-13) / (doubt + 1e-100))
        # An output cannot break its min and its max at once, so those two chances add up.
        sources = np.array(self.scoring.sources[self.scoring.objective_count :], np.str_)
        chance: Floats = (1 - breaking @ (sources[:, None] == np.unique(sources))).clip(0.0).prod(axis=1)
        return chance if self.trusts(self.definition.constraints) else np.full(len(values), np.nan)


def _usual_spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(np.percentile(known, [25, 75]))) if len(known) else 0.0
