"""What a page knows of each variable and output, and its value in each of the page's rows."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from manypeaks.client.views import digest
from manypeaks.client.views.margins import BINDING, Limit
from manypeaks.client.views.report.rows import Rows
from manypeaks.client.views.report.snapshot import Snapshot, extent
from manypeaks.core.arrays import Floats, Ints

Column = dict[str, Any]

_FEW_DESIGNS = 6


def columns_of(snapshot: Snapshot, rows: Rows) -> list[Column]:
    """The objectives, the variables, the other outputs, and then what is derived from them."""
    definition, values = snapshot.definition, _gather(snapshot, rows)
    columns = {
        name: _variable(snapshot, name, values[name])
        if name in definition.variables
        else _output(snapshot, rows, name, values[name])
        for name in dict.fromkeys([*definition.objectives, *values])
    }
    for name, column in _derived(snapshot, rows, values):
        span = extent(column["values"])
        columns.setdefault(name, {"range": span, "extent": span, **column})
    digits = {name: max(digest.digits_for(name, definition), 6) for name in columns}
    return [{"name": name, "digits": digits[name], **column} for name, column in columns.items()]


def stand_in_name(output: str, analysis: str) -> str:
    return f"{output} ({analysis})"


def _gather(snapshot: Snapshot, rows: Rows) -> dict[str, Floats]:
    """Each table overrides those before it, so that a best design has its estimates."""
    definition = snapshot.definition
    names = [*definition.variables, *definition.scored_outputs]
    values = {name: np.full(len(rows.ids), np.nan) for name in names}
    for table in (snapshot.failures, snapshot.no_answers, snapshot.evaluations, snapshot.result):
        places = rows.places_in(table)
        own = snapshot.numbers(table) | dict(getattr(table, "outputs", {}))
        for name, column in own.items():
            values[name] = _taken(column, places, values.get(name, np.nan))
    return values


def _taken(column: Floats, places: Ints, otherwise: Floats | float = np.nan) -> Floats:
    return np.where(places >= 0, np.append(column, np.nan)[places], otherwise)


def _variable(snapshot: Snapshot, name: str, values: Floats) -> Column:
    variable = snapshot.definition.variables[name]
    ends = (
        (0, len(variable.labels) - 1) if variable.labels else variable.values or (variable.min, variable.max)
    )
    listed = np.array(ends, np.float64)
    span = (listed.min(), listed.max())
    return {
        "role": "variable",
        "values": values,
        "range": span,
        "extent": span,
        "log": variable.scale == "log",
        "labels": variable.labels or None,
        "whole": variable.is_whole,
        "resting": variable.resting,
        "tolerance": str(variable.spread) if variable.spread.size else "",
    }


def _output(snapshot: Snapshot, rows: Rows, name: str, values: Floats) -> Column:
    definition, result = snapshot.definition, snapshot.result
    of_best, everything = values[: len(rows.family)], snapshot.evaluations.outputs.get(name, values)
    low, high = extent(of_best if np.isfinite(of_best).any() else everything)
    if not (definition.objectives and result.feasible.any()):
        # Then there is no better end to look at.
        low, high = extent(values)
    elif len(definition.objectives) < 2 or len(of_best) < _FEW_DESIGNS or low == high:
        # A few designs, or optima that tie, span little, so the axis reaches out to an ordinary early design.
        ordinary = extent(everything[:200], percentile=40)
        low, high = min(low, ordinary[0]), max(high, ordinary[1])
    for value in values[rows.ids == snapshot.status.baseline]:
        low, high = (min(low, value), max(high, value)) if abs(value) < 1e20 else (low, high)
    column: Column = {"role": "output", "values": values, "range": (low, high), "extent": extent(values)}
    if sense := definition.objectives.get(name):
        column |= {"role": "objective", "sense": sense}
    if limit := snapshot.limits.get(name):
        column["limit"] = _limit(limit)
    if name in result.errors:
        column["errors"] = np.nan_to_num(result.errors[name][rows.places_in(result)[: len(of_best)]]).tolist()
    return column


def _limit(limit: Limit) -> dict[str, Any]:
    low, high = (bound if math.isfinite(bound) else None for bound in (limit.low, limit.high))
    scales = (limit.scale(limit.low), limit.scale(limit.high))
    return {"low": low, "high": high, "scales": scales, "binding": BINDING, "bounds": limit.bounds}


def _derived(snapshot: Snapshot, rows: Rows, values: Mapping[str, Floats]) -> Iterator[tuple[str, Column]]:
    if snapshot.limits:
        shares = np.min([limit.shares(values[name]) for name, limit in snapshot.limits.items()], axis=0)
        yield "tightest margin %", {"role": "margin", "values": 100 * shares.clip(-1e300, 1e300)}
    if len(snapshot.result.chances):
        chances = _taken(snapshot.result.chances, rows.places_in(snapshot.result))
        yield "chance as built %", {"role": "chance", "values": 100 * chances}
    for analysis in snapshot.stand_ins:
        runs = snapshot.runs(analysis)
        places = rows.places_in(runs)
        for output, column in runs.outputs.items():
            if np.isfinite(column).any():
                facts = {"role": "stand-in", "output": output, "analysis": analysis}
                yield stand_in_name(output, analysis), {**facts, "values": _taken(column, places)}
