"""The runs that a model learns from, and the table of outputs that it fits."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.geometry import clearance
from manypeaks.core.model.penalties import penalised
from manypeaks.core.model.regression import FEWEST_RESULTS


@dataclass(frozen=True, eq=False)
class Evidence:
    x: Floats  # of the results, oldest first
    objectives: Floats
    constraints: Floats
    inputs: Floats  # the raw outputs that formulas need
    failed: Floats  # the points of failed runs
    noisy: bool = False  # as the study declares
    is_guess: Bools | None = None  # for the results' rows of `table`: no run has shown the value
    departures: Floats | None = None  # further coordinates of the results, which are 0 for any new design

    @cached_property
    def usable(self) -> Bools:
        """A penalty value counts as a failure."""
        return ~np.asarray(penalised(np.hstack([self.objectives, self.constraints])).any(axis=1))

    @property
    def is_enough(self) -> bool:
        return int(self.usable.sum()) >= FEWEST_RESULTS

    @property
    def is_blind(self) -> bool:
        """Whether a constraint has always been violated alike, as a flag that has never passed is."""
        return bool(((np.ptp(self.constraints, axis=0) == 0) & (self.constraints[0] > 0)).any())

    def near(self, domain: Domain, x: Floats, count: int) -> "Evidence":
        """For each output so many usable results nearest to a point, and the failures among them."""
        gaps, misses = (
            clearance(domain.one_hot(own), domain.one_hot(x[None])) for own in (self.x, self.unrated)
        )
        order = np.lexsort((gaps, ~self.usable))
        lacking = (
            [np.zeros(len(order), np.bool_)] if self.is_guess is None else np.unique(self.is_guess.T, axis=0)
        )
        rows = np.unique(np.concatenate([order[~is_guess[order]][:count] for is_guess in lacking]))
        failed = self.unrated[misses <= gaps[rows].max()]
        own = self.x[rows], self.objectives[rows], self.constraints[rows], self.inputs[rows]
        return Evidence(
            *own,
            failed,
            self.noisy,
            *(None if each is None else each[rows] for each in (self.is_guess, self.departures)),
        )

    @property
    def unrated(self) -> Floats:
        """The points of failures and of penalties."""
        return np.concatenate([self.failed, self.x[~self.usable]])

    @cached_property
    def points(self) -> Floats:
        """The failures, then the usable results."""
        return np.concatenate([self.unrated, self.x[self.usable]])

    @property
    def further_coordinates(self) -> Floats:
        """For each of `points`."""
        own = self.x[:, :0] if self.departures is None else self.departures
        return np.vstack([np.zeros((len(self.failed), own.shape[1])), own[~self.usable], own[self.usable]])

    @cached_property
    def table(self) -> Floats:
        """For each of `points`: objectives, constraints, inputs, and last 1 for a failure or else -1."""
        known = np.hstack([self.objectives, _with_margins(self.constraints), self.inputs])[self.usable]
        table = np.full((len(self.points), known.shape[1] + 1), np.nan)
        table[:, -1] = 1.0
        table[len(table) - len(known) :] = np.column_stack([known, np.full(len(known), -1.0)])
        if self.is_guess is not None:
            _forget_guesses(table[len(table) - len(known) :], self.is_guess[self.usable])
        return table


def _forget_guesses(table: Floats, is_guess: Bools) -> None:
    """An output with too few values for a model stands at its latest guess."""
    for values, guessed in zip(table.T, is_guess.T, strict=True):
        if (~guessed).sum() >= FEWEST_RESULTS:
            values[guessed] = np.nan
        elif guessed.any():
            values[:] = values[guessed][-1]


def _with_margins(constraints: Floats) -> Floats:
    """A flag, or a violation that is 0 wherever it is met, would put every feasible design on the limit."""
    graded = constraints.copy()
    for values in (graded[:, column] for column in np.flatnonzero(lack_margins(constraints))):
        values[values == 0] = -np.median(values[values > 0]) if values.any() else -1.0
    return graded


def lack_margins(constraints: Floats) -> Bools:
    """The constraints that are exactly 0 wherever they are met."""
    return np.asarray(constraints.min(axis=0, initial=np.inf) == 0)
