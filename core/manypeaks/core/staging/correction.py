"""Estimates the real outputs that designs lack: from their real neighbours, or from their stand-ins.

A stand-in's value is scaled, and a Gaussian process learns what is left (Kennedy and O'Hagan, 2000).
"""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints, State
from manypeaks.core.findings import Agreement
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.fitting import Choices
from manypeaks.core.model.penalties import without_penalties
from manypeaks.core.model.regression import FEWEST_RESULTS, Data, Regression
from manypeaks.core.staging.known import Known, Stages

# A stand-in pays if it leaves no more than this share of the error that the real runs alone leave.
_PAYS = 0.5
_LATEST_PAIRS, _DWARFS = 10, 1e9
_STALE_SHARE, _EFFORT = 0.15, 0.4


@dataclass(frozen=True, eq=False)
class Link:
    """For each output, real = base + unit * rest. The rest is what a model learns."""

    source: int  # 0 for the real runs alone, or else a stand-in's place in `Known.values`
    base: Floats  # (designs, outputs); NaN where the link does not reach
    unit: Floats


class Corrections:
    """The hyperparameters, which are kept between fits."""

    def __init__(self) -> None:
        self._choices: Choices | None = None
        self._counts = np.zeros(2, np.int64)  # the fewest and the most values that an output had then

    def fit(self, data: Data, counts: Ints) -> Regression:
        """Anew if the outputs' counts of values, which ascend, have changed by a good share."""
        choices = self._choices if self._choices and len(self._choices.kinds) == data.table.shape[1] else None
        if choices and (np.abs(counts[[0, -1]] - self._counts) < [_STALE_SHARE, 1] * self._counts).all():
            return Regression(data, choices)
        model = Regression.fit(data, _EFFORT, earlier=choices)
        self._choices, self._counts = model.choices, counts[[0, -1]]
        return model

    def dump(self) -> State:
        return {**vars(self._choices), "counts": self._counts} if self._choices else {}

    def load(self, state: State) -> None:
        if state:
            self._choices = Choices(*(state[part] for part in Choices.__dataclass_fields__))
            self._counts = state["counts"]


class Estimator:
    """Arrays run over links, designs and outputs. The first link is of the real runs alone."""

    def __init__(self, stages: Stages, known: Known, corrections: Corrections) -> None:
        self._stages, self._known, self._values = stages, known, _true_values(known.values)
        self._real, self._points = self._values[:, 0], stages.space.domain.for_model(known.x)
        # An output needs a model only if a design lacks it, or a stand-in is to be compared with it.
        is_wanted = np.isnan(known.real[known.keys >= 0]).any(axis=0)
        is_wanted |= np.isfinite(self._values[:, 1:]).any(axis=(0, 1))
        ones = np.ones(self._real.shape)
        self._links = [Link(0, np.where(is_wanted, 0 * ones, np.nan), ones)]
        for source in range(1, self._values.shape[1]):
            self._links += _links(source, self._points, self._values[:, source], self._real)
        self._base = np.array([link.base for link in self._links])
        self._unit = np.array([link.unit for link in self._links])
        self._rests = (self._real - self._base) / self._unit
        self._rows = np.flatnonzero(np.isfinite(self._rests).any(axis=(0, 2)))
        self._model = self._fit(corrections)

    def _fit(self, corrections: Corrections) -> Regression | None:
        table, stages = np.hstack(list(self._rests[:, self._rows])), self._stages
        counts = np.isfinite(table).sum(axis=0)
        if not len(counts := counts[counts >= FEWEST_RESULTS]):
            return None
        origins, no_limits = stages.space.domain.model_origins, np.zeros(table.shape[1], np.bool_)
        data = Data(self._points[self._rows], origins, table, no_limits, stages.definition.noisy)
        return corrections.fit(data, np.unique(counts))

    def _by_link(self, table: Floats) -> Floats:
        return table.reshape(len(table), len(self._links), -1).transpose(1, 0, 2)

    @cached_property
    def _misses(self) -> Floats:
        """By how much each real value differed from what the earlier ones foretold. NaN where unknown."""
        misses = np.full(self._rests.shape, np.nan)
        if self._model:
            misses[:, self._rows] = self._by_link(self._model.data.table - self._model.foretold())
        return np.asarray(misses * self._unit)

    @cached_property
    def _errors(self) -> Floats:
        """(2, links, outputs): each link's error on its latest pairs, and the real runs' own error there."""
        is_pair = np.isfinite(self._misses) & np.isfinite(self._misses[0])
        later = np.cumsum(is_pair[:, ::-1], axis=1)[:, ::-1]
        counts = (is_pair := is_pair & (later <= _LATEST_PAIRS)).sum(axis=1)
        squares = np.where(is_pair, np.broadcast_arrays(self._misses, self._misses[0]), 0.0) ** 2
        with np.errstate(invalid="ignore"):
            return np.asarray(np.sqrt(squares.sum(axis=2) / counts))

    @cached_property
    def _shares(self) -> Floats:
        """(links, outputs): the share of the error that each link leaves. An untried stand-in is trusted."""
        own, alone = self._errors
        shares = np.nan_to_num(own / (alone + TINY), nan=_PAYS / 2)
        shares[0] = 1.0
        return np.where(np.isfinite(self._base).any(axis=1), shares, np.inf)

    def _best_links(self, source: int) -> Ints:
        """For each output."""
        own = np.flatnonzero([link.source == source for link in self._links])
        return np.asarray(own[self._shares[own].argmin(axis=0)])

    @cached_property
    def usable_runs(self) -> Ints:
        """For each analysis, how many of its results are more than a penalty."""
        counts = self._known.is_done.sum(axis=0)
        counts[self._stages.stand_ins] = np.isfinite(self._values[:, 1:]).any(axis=2).sum(axis=0)
        return np.asarray(counts)

    @cached_property
    def pays(self) -> Bools:
        """For each analysis, whether it is a stand-in that helps. Outputs count by how hard they are."""
        pays, outputs = np.zeros(len(self._stages.names), np.bool_), np.arange(self._real.shape[1])
        spread = np.fmax.reduce(self._real, initial=-np.inf) - np.fmin.reduce(self._real, initial=np.inf)
        for source, analysis in enumerate(self._stages.stand_ins, 1):
            own, alone = self._errors[:, self._best_links(source), outputs] / (np.abs(spread) + TINY)
            is_usable = self.usable_runs[analysis] or not self._known.is_done[:, analysis].any()
            pays[analysis] = is_usable and np.nansum(np.minimum(own, 2 * alone)) <= _PAYS * np.nansum(alone)
        return pays

    def estimate(self) -> tuple[Floats, Floats, Bools]:
        """The likeliest real outputs, their errors, and which rest on a run of the design. NaN if unknown."""
        (mean, error), is_paying = self._predicted_rests(), np.append(True, self.pays[self._stages.stand_ins])
        is_usable = is_paying[[link.source for link in self._links], None, None] & np.isfinite(
            self._base + mean
        )
        best = np.where(is_usable, self._shares[:, None], np.inf).argmin(axis=0)[None]
        values = np.take_along_axis(self._base + self._unit * mean, best, 0)[0]
        errors = np.take_along_axis(np.abs(self._unit) * error, best, 0)[0]
        is_known = np.isfinite(real := self._known.real)
        is_run = is_known | is_usable[1:].any(axis=0)
        return np.where(is_known, real, values), np.where(is_known, 0.0, errors), is_run

    def _predicted_rests(self) -> tuple[Floats, Floats]:
        """Until there is a model, a stand-in is off by what it has been so far, give or take a lot."""
        usual = np.ma.masked_invalid(self._rests).mean(axis=1, keepdims=True).filled(0.0)
        spread = np.ma.masked_invalid(self._base).std(axis=1, keepdims=True).filled(0.0)
        mean, error = usual + 0 * self._base, spread / np.abs(self._unit) / 2
        mean[0] = np.nan
        if self._model:
            warped, deviation = self._model.predict(self._points)
            sides = np.multiply.outer([-1, 0, 1], np.sqrt(deviation**2 + self._model.noise))
            low, middle, high = map(self._by_link, self._model.warp.undo(warped + sides))
            mean, error = np.where(np.isfinite(middle), [middle, (high - low) / 2], [mean, error])
        return mean, error

    def agreements(self) -> list[Agreement]:
        stages = self._stages
        return [
            self._agreement(source, analysis, column)
            for source, analysis in enumerate(stages.stand_ins.tolist(), 1)
            for column in np.flatnonzero(stages.gives[analysis]).tolist()
        ]

    def _agreement(self, source: int, analysis: int, column: int) -> Agreement:
        stages, both = self._stages, self._values[:, [0, source], column]
        real, rough = both[np.isfinite(both).all(axis=1)].T
        varies = len(real) >= FEWEST_RESULTS and np.ptp(real) and np.ptp(rough)
        error, error_without = self._errors[:, self._best_links(source)[column], column].tolist()
        return Agreement(
            stand_in=stages.names[analysis],
            analysis=stages.names[stages.real_of[analysis]],
            output=stages.outputs[column],
            pairs=len(real),
            offset=float(np.mean(real - rough)) if len(real) else np.nan,
            correlation=float(np.corrcoef(real, rough)[0, 1]) if varies else np.nan,
            error=error,
            error_without=error_without,
            pays=bool(self.pays[analysis] and len(real) >= FEWEST_RESULTS),
        )


def _links(source: int, points: Floats, rough: Floats, real: Floats) -> list[Link]:
    """A stand-in may be off by a share of its value, or follow the real output along a slope of its own."""
    has_sign = (np.fmin.reduce(rough) * np.fmax.reduce(rough) > 0) & ~(rough * real <= 0).any(axis=0)
    in_proportion = np.where(has_sign, rough, np.nan)
    slopes = np.array([_slope(points, *columns) for columns in zip(rough.T, real.T, strict=True)])
    return [Link(source, in_proportion, in_proportion), Link(source, slopes * rough, np.ones(rough.shape))]


def _slope(points: Floats, rough: Floats, real: Floats) -> float:
    """By generalised least squares, with a smooth trend left aside. In doubt, it leans to 1."""
    rows = np.flatnonzero(np.isfinite(rough + real))
    if len(rows) < FEWEST_RESULTS or not np.ptp(rough[rows]):
        return 1.0
    centred = points[rows] - points[rows].mean(axis=0)
    trend = (1 + centred @ centred.T / ((centred**2).sum(axis=1).max() + TINY)) ** 2
    columns = np.column_stack([rough[rows], real[rows] - rough[rows]])
    columns = (columns - columns.mean(axis=0)) / np.ptp(rough[rows])
    (own, shared), (_, rest) = columns.T @ np.linalg.solve(trend + 10 + 1e-6 * np.eye(len(rows)), columns)
    return float(1 + shared / (own + 4 * rest / len(rows)))


def _true_values(values: Floats) -> Floats:
    cleaned = np.where(np.abs(values) < 1e100, values, np.nan)
    # Nor is a stand-in's value a true one if it dwarfs all the real ones, or any likely ones before those.
    largest = np.nan_to_num(np.fmax.reduce(np.abs(cleaned[:, 0])), nan=1e20 / _DWARFS)
    cleaned[(np.abs(cleaned) > _DWARFS * largest) & (largest > 0)] = np.nan
    return without_penalties(cleaned.reshape(len(values), -1)).reshape(values.shape)
