"""How good a study's result was after each simulation."""

from typing import Any

import numpy as np

from manypeaks.client.designs import Evaluations
from manypeaks.client.views import digest
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.client.wire.replies import join_evaluations
from manypeaks.core.arrays import Floats
from manypeaks.core.hypervolume import Hypervolume
from manypeaks.core.model.yardstick import Yardstick

_MOST_STEPS = 300


def progress_curves(snapshot: Snapshot) -> list[dict[str, Any]]:
    """Step curves against simulations spent, the most informative first.

    Simulations count in the order in which they were proposed, failed ones included. Imports and copies
    cost nothing.
    """
    (evaluations, spent, end), definition = _runs(snapshot), snapshot.definition
    order = np.argsort(evaluations.ids, kind="stable")
    feasible = order[evaluations.feasible[order]]
    # Only the best designs are judged as built.
    curves, drawn = [], " as drawn" * bool(definition.reliability)
    if len(feasible) and definition.constraints and not (definition.objectives or snapshot.is_sample):
        counts = np.arange(1, len(feasible) + 1, dtype=np.float64)
        curves.append(_curve(f"Feasible designs{drawn}", spent[feasible], counts))
    if len(feasible) and len(definition.objectives) > 1:
        objectives = digest.minimised(evaluations, definition)[feasible]
        volume = Hypervolume.of(Yardstick.of(objectives)).growth(objectives)
        covered = 100 * volume / (float(volume[-1]) or 1.0)
        curves.append(
            _curve(f"Hypervolume{drawn} (% of what it is now)", spent[feasible], covered) | {"objective": ""}
        )
    for name, sense in definition.objectives.items() if len(feasible) else ():
        better = np.minimum if sense == "minimize" else np.maximum
        best = better.accumulate(evaluations.outputs[name][feasible])
        curves.append(
            _curve(f"Best {name}{drawn}", spent[feasible], best) | {"objective": name, "sense": sense}
        )
    if not evaluations.feasible[order[0]]:
        least = np.minimum.accumulate(evaluations.violation[order])
        curves.append(_curve("Least total violation", spent[order], least))
    return [{**curve, "end": end} for curve in curves]


def _curve(title: str, spent: Floats, values: Floats) -> dict[str, Any]:
    steps = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    if len(steps) > _MOST_STEPS:
        steps = steps[np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(np.int64)]
    return {"title": title, "spent": spent[steps].tolist(), "values": values[steps].tolist()}


def _runs(snapshot: Snapshot) -> tuple[Evaluations, Floats, float]:
    """The evaluations, how many simulations had been spent at each, and how many have been by now."""
    evaluations, status = snapshot.evaluations, snapshot.status
    if snapshot.is_sample:
        # The best designs take the curve to its true end, and ids stand in for the count.
        evaluations = join_evaluations([snapshot.result, evaluations], by_id=True)
        counts = evaluations.ids - status.imported
        per_design = min(1, status.spent / max(counts.max(), status.completed + status.partial, 1))
        return evaluations, (counts * per_design).clip(0, status.spent).round(2), status.spent
    shares = snapshot.definition.analysis_set.shares
    paid = {name: snapshot.runs(name).ids[~snapshot.runs(name).imported] for name in shares}
    ids = np.concatenate([*paid.values(), snapshot.failures.ids])
    costs = [np.full(len(own), shares[name]) for name, own in paid.items()]
    costs.append(np.array([shares.get(name, 1.0) for name in snapshot.failed_analyses]))
    charged = np.where(np.isin(ids, snapshot.copy_ids), 0, np.concatenate(costs))
    spent = np.bincount(ids, charged, evaluations.ids.max() + 1).cumsum().round(2)
    return evaluations, spent[evaluations.ids], float(spent[-1])
