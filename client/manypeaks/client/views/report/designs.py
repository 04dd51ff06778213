"""The designs that the plots show: the best set, the failures and a sample of the rest."""

import math
from typing import Any

import numpy as np

from manypeaks.client.views import digest
from manypeaks.client.views.report.failures import failure_headline
from manypeaks.client.views.report.snapshot import Snapshot, extent
from manypeaks.core.arrays import Floats, Ints

# These keep the file small and the plots quick, however large the study.
_MOST_ROWS = 2_000  # of the best set, and again of the other evaluations
_MOST_FAILURES = 500
_MOST_CELLS = 100_000
_SHORTLIST = 6
_PARALLEL_AXES = 12


def plotted_designs(snapshot: Snapshot) -> dict[str, Any]:
    """Columns whose rows are best designs, then other evaluations, then failures."""
    result, evaluations, failures = snapshot.result, snapshot.evaluations, snapshot.failures
    definition = snapshot.definition
    most = min(_MOST_ROWS, _MOST_CELLS // (len(definition.variables) + len(evaluations.outputs)))
    shortlist = digest.shortlist(result, definition, _SHORTLIST)
    representatives = digest.representative_rows(result)[:most]
    baseline = snapshot.status.baseline
    named = np.concatenate([shortlist, representatives, np.flatnonzero(result.ids == baseline)])
    best = np.union1d(_thin(np.arange(len(result)), most), named)
    others = np.flatnonzero(~np.isin(evaluations.ids, result.ids))
    others = np.union1d(_thin(others, most), others[evaluations.ids[others] == baseline])
    failed = _thin(np.arange(len(failures)), min(most, _MOST_FAILURES))
    parts = ((result, best), (evaluations, others), (failures, failed))

    columns = []
    for name in dict.fromkeys([*definition.objectives, *definition.variables, *evaluations.outputs]):
        if name in definition.variables:
            values = np.concatenate([snapshot.numbers(part, name)[rows] for part, rows in parts])
            column = _variable(snapshot, name)
        else:
            of_best = result.outputs[name][best] if name in result.outputs else np.full(len(best), np.nan)
            values = np.concatenate(
                [of_best, evaluations.outputs[name][others], np.full(len(failed), np.nan)]
            )
            column = _output(snapshot, name, of_best)
        listed = [value if math.isfinite(value) else None for value in values.tolist()]
        columns.append({"name": name, "values": listed, **column})
    position = {column["name"]: index for index, column in enumerate(columns)}
    return {
        "columns": columns,
        "ids": np.concatenate([part.ids[rows] for part, rows in parts]).tolist(),
        "family": result.family[best].tolist(),
        "feasible": np.concatenate([result.feasible[best], evaluations.feasible[others]]).tolist(),
        "reasons": [failure_headline(failures, row) for row in failed],
        "standings": [digest.describe_standing(family, result) for family in result.families],
        "representatives": np.searchsorted(best, representatives).tolist(),
        "shortlist": np.searchsorted(best, shortlist).tolist(),
        "telling": [position[name] for name in snapshot.telling_variables[:_PARALLEL_AXES]],
        "baseline": baseline,
        "total": snapshot.status.completed + snapshot.status.imported + snapshot.status.failed
        if snapshot.is_sample
        else len(evaluations) + len(failures),
    }


def _thin(rows: Ints, most: int) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(np.int64)]


def _variable(snapshot: Snapshot, name: str) -> dict[str, Any]:
    variable = snapshot.definition.variables[name]
    ends = (
        (0, len(variable.labels) - 1) if variable.labels else variable.values or (variable.min, variable.max)
    )
    listed = np.array(ends, np.float64)
    return {
        "role": "variable",
        "range": [listed.min(), listed.max()],
        "log": variable.scale == "log",
        "labels": variable.labels or None,
        "whole": variable.is_whole,
    }


def _output(snapshot: Snapshot, name: str, of_best: Floats) -> dict[str, Any]:
    definition = snapshot.definition
    sense, constraint = definition.objectives.get(name), definition.constraints.get(name)
    everything = snapshot.evaluations.outputs[name]
    low, high = extent(of_best if np.isfinite(of_best).any() else everything)
    if len(definition.objectives) == 1 or len(of_best) < _SHORTLIST or low == high:
        # A few designs, or optima that tie, span little, so the axis reaches out to an ordinary early design.
        ordinary = extent(everything[:200], percentile=40)
        low, high = min(low, ordinary[0]), max(high, ordinary[1])
    for value in everything[snapshot.evaluations.ids == snapshot.status.baseline]:
        low, high = (min(low, value), max(high, value)) if abs(value) < 1e20 else (low, high)
    return {
        "role": "objective" if sense else "output",
        "sense": sense,
        "range": [low, high],
        "min": constraint.min if constraint else None,
        "max": constraint.max if constraint else None,
    }
