"""How good a study's result was after each simulation."""

from typing import Any

import numpy as np

from manypeaks.client.views import digest
from manypeaks.client.views.report.snapshot import Snapshot, extent
from manypeaks.core.arrays import Floats, Ints

_MOST_STEPS = 300
_DIRECTIONS = 256
_BLOCK = 1_000
# A smaller best set spans too little to place the reference point.
_FEW = 6


def progress_curves(snapshot: Snapshot) -> list[dict[str, Any]]:
    """Step curves against simulations spent, the most informative first.

    Simulations count in the order in which they were proposed, failed ones included. Imports cost nothing.
    """
    evaluations, definition = snapshot.evaluations, snapshot.definition
    paid = np.sort(np.concatenate([evaluations.ids[~evaluations.imported], snapshot.failures.ids]))
    spent = np.searchsorted(paid, evaluations.ids, side="right")
    order = np.argsort(evaluations.ids, kind="stable")
    feasible = order[evaluations.feasible[order]]
    curves = []
    if len(feasible) and len(definition.objectives) > 1:
        covered = _hypervolume_shares(digest.minimised(evaluations, definition)[feasible], snapshot)
        curves.append(
            _curve("Trade-off covered (% of its final hypervolume)", spent[feasible], 100 * covered)
        )
    for name, sense in definition.objectives.items() if len(feasible) else ():
        better = np.minimum if sense == "minimize" else np.maximum
        best = better.accumulate(evaluations.outputs[name][feasible])
        curves.append(_curve(f"Best {name}", spent[feasible], best))
    if not evaluations.feasible[order[0]]:
        least = np.minimum.accumulate(evaluations.violation[order])
        curves.append(_curve("Least total violation", spent[order], least))
    return [{**curve, "end": len(paid)} for curve in curves]


def _curve(title: str, spent: Ints, values: Floats) -> dict[str, Any]:
    steps = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    if len(steps) > _MOST_STEPS:
        steps = steps[np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(np.int64)]
    return {"title": title, "spent": spent[steps].tolist(), "values": values[steps].tolist()}


def _hypervolume_shares(objectives: Floats, snapshot: Snapshot) -> Floats:
    """The hypervolume of each row with all before it, as a share of that of all rows.

    The volume is measured along fixed rays from the reference point, which lies a tenth beyond the best
    set's worst values. An exact volume would take hours for many objectives.
    """
    best = digest.minimised(snapshot.result, snapshot.definition)
    low, high = objectives.min(axis=0), np.array([extent(column, percentile=2)[1] for column in best.T])
    if len(best) < _FEW or (high <= low).any():
        high = np.maximum(high, np.median(objectives, axis=0))
    depths = np.maximum(1.1 - (objectives - low) / np.where(high > low, high - low, 1.0), 0.0)
    count = objectives.shape[1]
    rays = np.abs(np.random.default_rng(0).standard_normal((count, _DIRECTIONS)))
    stretch = np.linalg.norm(rays, axis=0) / rays
    volumes, reach = [], np.zeros(_DIRECTIONS)
    for start in range(0, len(depths), _BLOCK):
        block = depths[start : start + _BLOCK]
        lengths = block[:, :1] * stretch[0]
        for axis in range(1, count):
            np.minimum(lengths, block[:, axis, None] * stretch[axis], out=lengths)
        gaining = (lengths > reach).any(axis=1)
        reaches = np.maximum.accumulate(np.vstack([reach, lengths[gaining]]))
        volumes.append((reaches**count).sum(axis=1)[np.cumsum(gaining)])
        reach = reaches[-1]
    volume: Floats = np.concatenate(volumes)
    return volume / (float(volume[-1]) or 1.0)
