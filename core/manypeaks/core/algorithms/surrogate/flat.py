"""Constraints that report no margin: a pass/fail flag, or a violation that is 0 wherever it is met.

Modelled as it stands, such a constraint puts every feasible design on the boundary, where the slightest
ripple of the model rules it out.
"""

import numpy as np

from manypeaks.core.algorithms.surrogate.geometry import squared_distances
from manypeaks.core.arrays import Bools, Floats

# Fewer equal values than this may be chance, unless they lie exactly on the limit.
_FEWEST_EQUAL = 3


def flat_columns(constraints: Floats) -> Bools:
    """The constraints that have one and the same value wherever they are met."""
    met = constraints <= 0
    highest = constraints.max(axis=0, where=met, initial=-np.inf)
    is_level = highest == constraints.min(axis=0, initial=np.inf)
    flat: Bools = is_level & ((highest == 0) | (met.sum(axis=0) >= _FEWEST_EQUAL))
    return flat


def with_margins(points: Floats, constraints: Floats) -> Floats:
    """The constraints, with the distance to the other side standing in for a flat one's margin."""
    flat = np.flatnonzero(flat_columns(constraints))
    if not len(flat):
        return constraints
    distances = np.maximum(np.sqrt(squared_distances(points, points)), 1e-9)
    graded = constraints.copy()
    for column in flat:
        graded[:, column] = _graded(constraints[:, column], distances)
    return graded


def _graded(values: Floats, distances: Floats) -> Floats:
    met = values <= 0
    if met.all():
        return np.full(len(values), -1.0)
    depth: Floats = distances.min(axis=1, where=met[:, None] != met, initial=np.inf)
    if np.ptp(values[~met]) == 0:
        return np.where(met, -depth, depth)
    # Real violations say more than distances do, so they stay, and their slope carries on inside.
    slope = float(np.median(values[~met] / depth[~met]))
    return np.where(met, -slope * depth, values)


def has_blind_constraint(constraints: Floats) -> bool:
    """Whether several results all violate some constraint alike, which leaves no hint of where it is met."""
    if len(constraints) < _FEWEST_EQUAL:
        return False
    return bool(((constraints[0] > 0) & (np.ptp(constraints, axis=0) == 0)).any())
