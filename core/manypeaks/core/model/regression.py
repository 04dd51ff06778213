"""The one way from runs to a model. The search, the families and the explanations all read from it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.bands import Bands
from manypeaks.core.model.fitting import Choices, Selection
from manypeaks.core.model.geometry import apart
from manypeaks.core.model.process import Process
from manypeaks.core.model.warps import LogScale, Warp

FEWEST_RESULTS = 3


@dataclass(frozen=True, eq=False)
class Data:
    points: Floats  # in the unit cube, with an axis for each label
    origins: Floats  # where each axis's variable is 0, if it is positive throughout; else -inf
    table: Floats  # a column for each output; NaN where it is unknown
    is_limit: Bools  # the column is a constraint
    noisy: bool = False

    @cached_property
    def varies(self) -> Bools:
        return np.asarray(np.fmax.reduce(self.table) > np.fmin.reduce(self.table))

    @cached_property
    def is_opposite(self) -> Bools:
        """The column mirrors the one before. Unlike models of a thin band's sides would leave it no room."""
        is_opposite = np.zeros_like(self.is_limit)
        for rows, columns in self.blocks(np.flatnonzero(self.is_limit)):
            lower = Bands.of(self.table[np.ix_(rows, columns)]).lower
            is_opposite[columns[lower + 1]] = np.diff(columns)[lower] == 1
        return is_opposite

    def blocks(self, columns: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Rows, and the columns that are known in just those."""
        is_known = np.isfinite(self.table[:, columns])
        for block in _alike(is_known.T):
            if len(rows := np.flatnonzero(is_known[:, block[0]])) >= FEWEST_RESULTS:
                yield rows, columns[block]


def _alike(rows: Floats | Bools) -> list[Ints]:
    groups: dict[bytes, list[int]] = {}
    for number, row in enumerate(rows):
        groups.setdefault(row.tobytes(), []).append(number)
    return [np.array(group) for group in groups.values()]


class Regression:
    """Gaussian processes of warped outputs. Outputs are the last axis of what it returns, in warped units."""

    def __init__(self, data: Data, choices: Choices) -> None:
        outputs = data.table.shape[1]
        choices = choices[np.arange(outputs) - data.is_opposite]
        self.data, self.choices = data, choices
        self._frame = _Frame(data)
        views, parts = self._frame.views(data.points), np.full((4, outputs), np.nan)
        self.processes: list[tuple[Ints, int, Process]] = []  # with their columns and their view
        self.noise: Floats = np.zeros(outputs)
        for rows, columns in data.blocks(np.arange(outputs)):
            values = data.table[np.ix_(rows, columns)]
            warp = Warp.of(values, apart(views[0, rows]), choices.kinds[columns], data.is_limit[columns])
            if len(opposites := np.flatnonzero(data.is_opposite[columns])):
                warp = warp.mirrored(values, opposites)
            parts[:, columns], warped = list(vars(warp).values()), warp.apply(values)
            for group in _alike(np.column_stack([choices.parameters, choices.views])[columns]):
                own, view = columns[group], int(choices.views[columns[group[0]]])
                process = Process(views[view, rows], warped[:, group], choices.parameters[own[0]])
                self.processes.append((own, view, process))
                self.noise[own] = process.noise * process.amplitudes
        self.warp = Warp(*parts)

    @classmethod
    def fit(
        cls,
        data: Data,
        effort: float = 1.0,
        *,
        earlier: Choices | None = None,
        order: Ints | None = None,
        rows: int | None = None,
        thorough: bool = False,
    ) -> "Regression":
        """Choose on the first `rows`, with the effort going to the outputs in this `order`."""
        (_, width), outputs = data.points.shape, data.table.shape[1]
        choices, views = Choices.blank(outputs, width), _Frame(data).views(data.points)
        order = np.arange(outputs) if order is None else order
        order = np.array(list(dict.fromkeys(order - data.is_opposite[order])))  # one side of each band
        for known, columns in data.blocks(order[data.varies[order]]):
            known = known[: rows if np.ptp(data.table[np.ix_(known[:rows], columns)], axis=0).all() else None]
            values = data.table[np.ix_(known, columns)]
            selection = Selection(views[:, known], values, data.is_limit[columns], noisy=data.noisy)
            before = earlier and earlier[columns]
            found = selection.choose(before, effort * len(columns) / data.varies.sum(), thorough=thorough)
            for name, part in vars(found).items():
                vars(choices)[name][columns] = part
        return cls(data, choices)

    def only(self, columns: Ints) -> "Regression":
        """Quicker, since the other outputs may come out as NaN."""
        part = copy(self)
        is_wanted = np.isin(np.arange(len(self.noise)), columns)
        part.processes = [each for each in self.processes if is_wanted[each[0]].any()]
        return part

    def expecting(self, points: Floats) -> "Regression":
        """With no doubt left at these points: the kriging believer (Ginsbourger and others, 2010)."""
        believer, views = copy(self), self._frame.views(points)
        believer.processes = [(own, view, each.expecting(views[view])) for own, view, each in self.processes]
        return believer

    def each(self, points: Floats) -> Iterator[tuple[Ints, Floats, Process]]:
        """Each process, with its columns and with the points as it sees them."""
        views = self._frame.views(points)
        return ((columns, views[view], process) for columns, view, process in self.processes)

    def mean(self, points: Floats) -> Floats:
        means = np.full((len(self.noise), len(points)), np.nan)
        for columns, seen, process in self.each(points):
            means[columns] = process.mean(seen)
        return means.T

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, without the noise."""
        means, variances = np.full((2, len(self.noise), len(points)), np.nan)
        for columns, seen, process in self.each(points):
            means[columns], unit, _ = process.predict(seen)
            variances[columns] = process.amplitudes[:, None] * unit
        return means.T, np.sqrt(variances.T)

    def foretold(self) -> Floats:
        """The table as the rows before each predict it, in the outputs' own units. NaN for the first two."""
        warped = np.full(self.data.table.shape, np.nan)
        for columns, _, process in self.processes:
            rows = np.flatnonzero(np.isfinite(self.data.table[:, columns[0]]))
            warped[np.ix_(rows[2:], columns)] = process.foretold()[2:]
        return self.warp.undo(warped)

    def slopes(self, point: Floats) -> Floats:
        """(axes, outputs)"""
        views, slopes = self._frame.views(point[None]), np.zeros((len(point), len(self.noise)))
        for columns, view, process in self.processes:
            slopes[process.used[:, None], columns] = process.slopes(views[view, 0]).T
        return np.asarray(slopes * self._frame.slopes(point)[self.choices.views].T)

    def draw(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        """(count, points, outputs): values that the outputs may have at all these points together."""
        draws = np.full((count, len(points), len(self.noise)), np.nan)
        for columns, seen, process in self.each(points):
            mean, _, explained = process.predict(seen)
            variances, modes = np.linalg.eigh(process.between(seen, seen) - explained @ explained.T)
            sizes = rng.standard_normal((count, len(points), len(columns))) * np.sqrt(process.amplitudes)
            draws[:, :, columns] = mean.T + modes * np.sqrt(variances.clip(0.0)) @ sizes
        return draws

    @property
    def cost(self) -> float:
        """Of one point's means, in multiplications."""
        return sum(len(p.points) * (len(p.used) + len(own) / 4 + 10) for own, _, p in self.processes)


class _Frame:
    """Views of points, scaled to the region of the runs: as they are and, if that differs, in logarithms."""

    def __init__(self, data: Data) -> None:
        self._logs, self._count = LogScale(data.origins), 1 + np.isfinite(data.origins).any()
        plain = self._unscaled(data.points)
        low, high = plain.min(axis=1, keepdims=True), plain.max(axis=1, keepdims=True)
        self._middle, self._size = (
            (low + high) / 2,
            np.maximum((high - low).max(axis=2, keepdims=True), 1e-12),
        )

    def _unscaled(self, points: Floats) -> Floats:
        return np.array([points, self._logs.apply(points)] if self._count > 1 else [points])

    def views(self, points: Floats) -> Floats:
        return np.asarray((self._unscaled(points) - self._middle) / self._size)

    def slopes(self, point: Floats) -> Floats:
        slopes = np.array([np.ones(len(point)), self._logs.slopes(point)])
        return np.asarray(slopes[: self._count] / self._size[:, 0])
