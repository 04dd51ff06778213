"""Estimates the real outputs that designs lack: from their real neighbours, or from their stand-ins.

A stand-in's value is scaled, and a Gaussian process learns what is left (Kennedy and O'Hagan, 2000).
"""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints, State
from manypeaks.core.findings import Agreement
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.fitting import Choices
from manypeaks.core.model.penalties import penalised
from manypeaks.core.model.regression import FEWEST_RESULTS, Data, Regression
from manypeaks.core.staging.known import Known, Stages

# A stand-in pays if it leaves no more than this share of the error that the real runs alone leave.
_PAYS = 0.5
_LATEST_PAIRS = 10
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
        self._runs = 0  # how many real runs there were at that fit

    def fit(self, data: Data, runs: int) -> Regression:
        choices = self._choices if self._choices and len(self._choices.kinds) == data.table.shape[1] else None
        if choices and self._runs <= runs < (1 + _STALE_SHARE) * self._runs:
            return Regression(data, choices)
        model = Regression.fit(data, _EFFORT, earlier=choices)
        self._choices, self._runs = model.choices, runs
        return model

    def dump(self) -> State:
        return {**vars(self._choices), "runs": np.array([self._runs])} if self._choices else {}

    def load(self, state: State) -> None:
        if state:
            self._choices = Choices(*(state[part] for part in Choices.__dataclass_fields__))
            self._runs = int(state["runs"][0])


class Estimator:
    """Arrays run over links, designs and outputs."""

    def __init__(self, stages: Stages, known: Known, corrections: Corrections) -> None:
        self._stages, self._known = stages, known
        values, domain = _without_penalties(known.values), stages.space.domain
        self._real, points = values[:, 0], domain.one_hot(known.x)
        # An output that every design with a result has needs no model here.
        is_wanted = np.isnan(known.real[known.keys >= 0]).any(axis=0) | np.isfinite(values[:, 1:]).any(
            axis=(0, 1)
        )
        self._links = [
            Link(0, np.where(is_wanted, np.zeros(self._real.shape), np.nan), np.ones(self._real.shape))
        ]
        for source in range(1, values.shape[1]):
            self._links += _links(source, points, values[:, source], self._real)
        self._base, self._unit = (
            np.array([getattr(link, p) for link in self._links]) for p in ("base", "unit")
        )
        self._rests = (self._real - self._base) / self._unit
        table = np.hstack(list(self._rests))
        rows = self._rows = np.flatnonzero(np.isfinite(table).any(axis=1))
        self._model: Regression | None = None
        if (np.isfinite(table).sum(axis=0) >= FEWEST_RESULTS).any():
            no_limits = np.zeros(table.shape[1], np.bool_)
            data = Data(points[rows], domain.one_hot_origins, table[rows], no_limits, stages.definition.noisy)
            is_told = known.is_done[:, stages.is_real] & (stages.gives[stages.is_real] @ is_wanted)
            self._model = corrections.fit(
                data, int(is_told.sum(axis=0).min(initial=len(rows))) + len(rows) // 8
            )
        self._points = points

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
    def pays(self) -> Bools:
        """For each analysis, whether it is a stand-in that helps. Outputs count by how hard they are."""
        pays, outputs = np.zeros(len(self._stages.names), np.bool_), np.arange(self._real.shape[1])
        spread = np.fmax.reduce(self._real, initial=-np.inf) - np.fmin.reduce(self._real, initial=np.inf)
        for source, analysis in enumerate(self._stages.stand_ins, 1):
            own, alone = self._errors[:, self._best_links(source), outputs] / (np.abs(spread) + TINY)
            pays[analysis] = np.nansum(np.minimum(own, 2 * alone)) <= _PAYS * np.nansum(alone)
        return pays

    def estimate(self) -> tuple[Floats, Floats, Bools]:
        """The likeliest real outputs, their errors, and which rest on a run of the design. NaN if unknown."""
        mean, error = self._predicted_rests()
        sources = [0, *self._stages.stand_ins]
        is_used = np.array([link.source == 0 or self.pays[sources[link.source]] for link in self._links])
        shares = np.where(
            is_used[:, None, None] & np.isfinite(self._base + mean), self._shares[:, None], np.inf
        )
        link = shares.argmin(axis=0)[None]
        is_reached, is_known = np.isfinite(shares.min(axis=0)), np.isfinite(self._known.real)
        values, errors = (
            np.where(is_reached, np.take_along_axis(part, link, 0)[0], np.nan)
            for part in (self._base + self._unit * mean, np.abs(self._unit) * error)
        )
        is_run = is_known | np.isfinite(shares[1:]).any(axis=0)
        return np.where(is_known, self._known.real, values), np.where(is_known, 0.0, errors), is_run

    def _predicted_rests(self) -> tuple[Floats, Floats]:
        """Until there is a model, a stand-in is off by what it has been so far, give or take a lot."""
        rests, is_stand_in = np.ma.masked_invalid(self._rests), np.arange(len(self._links))[:, None, None] > 0
        mean = np.where(is_stand_in, rests.mean(axis=1, keepdims=True).filled(0.0), np.nan) + 0 * self._base
        error = (
            np.ma.masked_invalid(self._base).std(axis=1, keepdims=True).filled(0.0) / np.abs(self._unit) / 2
        )
        if self._model:
            warped, deviation = self._model.predict(self._points)
            deviation = np.sqrt(deviation**2 + self._model.noise)
            low, middle, high = (
                self._by_link(self._model.warp.undo(warped + s * deviation)) for s in (-1, 0, 1)
            )
            mean, error = np.where(np.isfinite(middle), [middle, (high - low) / 2], [mean, error])
        return mean, error

    def agreements(self) -> list[Agreement]:
        stages, found = self._stages, []
        for source, analysis in enumerate(stages.stand_ins, 1):
            names, links = (
                (stages.names[analysis], stages.names[stages.real_of[analysis]]),
                self._best_links(source),
            )
            for column in np.flatnonzero(stages.gives[analysis]):
                both = np.array([self._real[:, column], self._known.values[:, source, column]])
                both = both[:, np.isfinite(both).all(axis=0)]
                offset = float(np.mean(both[0] - both[1])) if both.size else np.nan
                varies = both.shape[1] >= FEWEST_RESULTS and np.ptp(both, axis=1).all()
                figures = offset, float(np.corrcoef(both)[0, 1]) if varies else np.nan
                errors = self._errors[:, links[column], column].tolist()
                about = *names, stages.outputs[column], both.shape[1]
                found.append(Agreement(*about, *figures, errors[0], errors[1], bool(self.pays[analysis])))
        return found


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


def _without_penalties(values: Floats) -> Floats:
    cleaned = np.where(np.abs(values) < 1e100, values, np.nan)
    for column in cleaned.reshape(len(values), -1).T:
        rows = np.flatnonzero(np.isfinite(column))
        column[rows[penalised(column[rows, None])[:, 0]]] = np.nan
    return cleaned
