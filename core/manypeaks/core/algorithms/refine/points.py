"""Results ranked by one number, and what the parts of the second stage do with tables of them."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results, Rows
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.domain import Domain

# Objectives are at most 1e100 in size, so a merit from here up is that of an infeasible point.
INFEASIBLE = 1e110
_VIOLATION_UNIT = 1e150
FAILED = 1e300  # finite, so that merits can be subtracted


@dataclass(frozen=True, eq=False)
class Points(Results):
    """Results with a merit: the objective if feasible, else a far larger multiple of the violation."""

    merit: Floats

    @staticmethod
    def rate(results: Results) -> "Points":
        violation = results.violation
        merit = np.where(violation > 0, INFEASIBLE + _VIOLATION_UNIT * violation, results.objectives[:, 0])
        return Points(**vars(results), merit=merit)

    def points(self) -> "Points":
        """The rows without the columns that a subclass adds."""
        return Points(**{field.name: getattr(self, field.name) for field in fields(Points)})

    def results(self) -> Results:
        return Results(**{field.name: getattr(self, field.name) for field in fields(Results)})

    def leading(self, count: int) -> Self:
        """The `count` best rows, best first."""
        return self[np.argsort(self.merit, kind="stable")[:count]]


@dataclass(frozen=True, eq=False)
class Trials(Rows):
    """Points that have come back, simulated or failed."""

    x: Floats
    merit: Floats
    tags: Ints


def distances(first: Floats, second: Floats, domain: Domain) -> Floats:
    """Between each row of `first` and each of `second`; infinite where a label differs."""
    from scipy.spatial.distance import cdist  # slow to import, and most studies never get here

    gaps: Floats = cdist(first, second)
    if domain.labelled.any():
        gaps[cdist(first[:, domain.labelled], second[:, domain.labelled]) > 0] = np.inf
    return gaps


def locate(ids: Ints, tags: Ints) -> tuple[Ints, Ints]:
    """The positions of the tags that occur in the ascending `ids`, and where they occur."""
    rows = np.searchsorted(ids, tags)
    own = np.flatnonzero(np.searchsorted(ids, tags, side="right") > rows)
    return own, rows[own]


def overwrite(table: Rows, rows: Ints, new: Rows) -> None:
    """Set some rows of a table in place, in the columns that `new` has."""
    for name, column in vars(new).items():
        vars(table)[name][rows] = column


def log_uniform(bounds: tuple[float, float], count: int, rng: np.random.Generator) -> Floats:
    low, high = np.log(bounds)
    return np.exp(rng.uniform(low, high, count))
