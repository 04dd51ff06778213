"""NSGA-III's normalisation (Deb and Jain, 2014), which puts the front between 0 and 1 in each objective.

It departs from the original so that no unit and no penalty value matters. Thresholds are relative to the
previous span. Whole results are remembered instead of bounds, and are screened for penalties each time.

An objective also keeps its first range while the ideal point still travels along another. An early front may
be a few points that share the best value of the easy objective. Zooming in on them would leave the population
there, as on ZDT2.
"""

from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np

from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.kernels.memo import find_extremes
from manypeaks.core.model.penalties import ordinary_rows

# A span below this share of the previous one is a degenerate estimate.
_DEGENERATE = 1e-6
# A range below this share of an objective's size is rounding noise.
_NOISE = 1e-13
# Keeps the largest score finite once it is divided by a span.
_SMALLEST_SPAN = 1e-150
# The first range is that of this share of the results, so that a few far ones do not set it.
_BULK = 0.9
# The ideal point's travel counts for about 20 generations, and holds a range in full from a tenth of one on.
_MEMORY = 0.95
_FULL_HOLD = 0.1


@dataclass(frozen=True, eq=False)
class Normalisation:
    """The map g = (f - ideal) / span, and what it remembers of earlier generations."""

    ideal: Floats
    span: Floats
    first_range: Floats
    travel: Floats  # how far the ideal point has moved lately, in first ranges
    landmarks: Floats  # the results that are lowest, highest and extreme in each objective

    @classmethod
    def blank(cls, objectives: int) -> "Normalisation":
        zeros = np.zeros(objectives)
        return cls(zeros, np.full(objectives, np.inf), zeros, zeros, np.empty((0, objectives)))

    def updated(self, objectives: Floats) -> "Normalisation":
        """The normalisation after seeing one or more results."""
        points = ordinary_rows(np.concatenate([self.landmarks, objectives]))
        ordered = np.sort(points, axis=0)
        ideal = ordered[0]
        noise = np.maximum(_NOISE * np.abs(ideal), _SMALLEST_SPAN)
        widest = np.maximum(ordered[-1] - ideal, noise)
        unit = np.minimum(self.span, widest)
        scaled = (points - ideal) / unit
        extremes = np.zeros(len(ideal), np.int64)
        find_extremes(scaled, extremes)
        span = np.minimum(_reach(scaled, extremes) * unit, widest)

        bulk = ordered[int(_BULK * (len(points) - 1))] - ideal
        is_known = self.first_range > 0.0
        first_range = np.where(is_known, self.first_range, bulk)
        step = np.abs(self.ideal - ideal) / np.maximum(first_range, noise)
        travel = _MEMORY * self.travel + np.minimum(step, 1.0) * is_known
        held = first_range * np.minimum((travel.max() - travel) / _FULL_HOLD, 1.0)
        span = np.maximum(span, np.clip(held, noise, widest))
        landmarks = points[np.concatenate([points.argmin(axis=0), points.argmax(axis=0), extremes])]
        return Normalisation(ideal, span, first_range, travel, landmarks)

    def apply(self, objectives: Floats) -> Floats:
        """Normalised objectives. Only an infeasible or penalised result can lie below the ideal point."""
        return np.maximum((objectives - self.ideal) / self.span, 0.0)

    def dump(self) -> State:
        return dict(vars(self))

    @classmethod
    def load(cls, state: State) -> "Normalisation":
        return cls(*(state[field.name] for field in fields(cls)))


def _reach(scaled: Floats, extremes: Ints) -> Floats:
    """How far the front extends along each axis: to the plane through the extremes, if that is sound."""
    with suppress(np.linalg.LinAlgError):
        normal = np.linalg.solve(scaled[extremes], np.ones(len(extremes)))
        if normal.min() > _DEGENERATE**2 and normal.max() < 1.0 / _DEGENERATE:
            return np.asarray(1.0 / normal, np.float64)
    front = scaled[pareto_ranks(scaled) == 0].max(axis=0)
    return np.asarray(np.where(front > _DEGENERATE, front, scaled.max(axis=0)))
