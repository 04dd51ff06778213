"""The report's plots as Plotly figures. They have the report's data, whose own drawing is in the browser."""

import html
import math
from dataclasses import replace
from typing import Any

from manypeaks.client.errors import ManypeaksError
from manypeaks.client.study import Study
from manypeaks.client.views.digest import standing_words
from manypeaks.client.views.report.designs import plotted_designs
from manypeaks.client.views.report.progress import progress_curves
from manypeaks.client.views.report.snapshot import Snapshot

Json = dict[str, Any]

_MOST_ROWS = 4_000
_DASHED = {"color": "#b3261e", "width": 1, "dash": "dash"}


def figures_of(study: Study) -> Json:
    from plotly.graph_objects import Figure

    snapshot = replace(Snapshot.sampled(study, 0), most_rows=_MOST_ROWS)
    if not len(snapshot.evaluations):
        raise ManypeaksError(f"study {study.name!r} has no result to plot yet")
    designs: dict[str, Any] = plotted_designs(snapshot) | {"words": standing_words(snapshot.definition)}
    columns = designs["columns"]
    for column in columns:
        column["values"] = [value if math.isfinite(value) else None for value in column["values"].tolist()]
    objectives = [column for column in columns if column["role"] == "objective"]
    objectives = (
        objectives or [column for column in columns if column["role"] == "output"][:2] or columns[-1:]
    )
    telling = [columns[index] for index in designs["telling"]]
    variables = [columns[index] for index in sorted(designs["telling"])]
    if len(variables) == 3:
        variables.remove(telling[2])
    drawn = {
        "objective_space": _space(designs, objectives if objectives[1:] else [telling[0], *objectives]),
        "design_space": _space(designs, variables if variables[1:] else [*variables, objectives[-1]]),
        "progress": _progress(progress_curves(snapshot)),
    }
    return {name: Figure(one).update_layout(template="plotly_white") for name, one in drawn.items()}


def _space(designs: Json, columns: list[Json]) -> Json:
    if len(columns) > 3:
        return _parallel(designs, columns)
    axes = {
        f"{letter}axis": _axis(column, len(columns)) for letter, column in zip("xyz", columns, strict=False)
    }
    traces = [
        {
            "type": "scatter3d" if columns[2:] else "scatter",
            "name": name,
            "mode": "markers",
            "marker": marker | ({"size": 4, "symbol": "circle"} if columns[2:] else {}),
            "customdata": [designs["ids"][row] for row in rows],
            "hovertemplate": "#%{customdata}: %{x}, %{y}" + ", %{z}" * len(columns[2:]),
            **{axis: [c["values"][row] for row in rows] for axis, c in zip("xyz", columns, strict=False)},
        }
        for name, rows, marker in _groups(designs, has_others=not columns[2:])
        if any(all(column["values"][row] is not None for column in columns) for row in rows)
    ]
    if columns[2:]:
        return {
            "data": traces,
            "layout": {"scene": axes | {"camera": {"eye": {"x": 1.8, "y": 1.5, "z": 0.8}}}},
        }
    return {
        "data": traces,
        "layout": {**axes, "shapes": _limits(columns[0], "x", "y") + _limits(columns[1], "y", "x")},
    }


def _groups(designs: Json, *, has_others: bool) -> list[tuple[str, list[int], Json]]:
    """Each trace's name, rows and marker, from back to front."""
    family, standings, ids = designs["family"], designs["standings"], designs["ids"]

    def others(standing: str) -> list[int]:
        return [row for row in range(len(family), len(ids)) if standings[row] == standing]

    groups: list[tuple[str, list[int], Json]] = [
        ("infeasible", others("infeasible"), {"color": "#e9b4ae", "symbol": "circle-open"}),
        ("other runs", others("feasible"), {"color": "#ccd2db", "size": 5}),
        ("failed", others("failed"), {"color": "#c5221f", "symbol": "x"}),
    ] * has_others
    for number in sorted(set(family)):
        rows = [row for row, own in enumerate(family) if own == number]
        standing = standings[rows[0]]
        marker = {
            "color": designs["colours"][number - 1],
            "size": 9,
            "symbol": "diamond" if standing == "runner-up" else "circle",
        }
        groups.append((f"family {number}, {designs['words'].get(standing, standing)}", rows, marker))
    baseline = [row for row, number in enumerate(ids) if number == designs["baseline"]]
    return [*groups, ("baseline", baseline, {"color": "#1c2430", "size": 15, "symbol": "star"})]


def _text(text: str, dimensions: int = 2) -> str:
    """Plotly reads tags and entities in labels, and in a scene tags alone."""
    return (
        html.escape(text, quote=False)
        if dimensions == 2
        else text.replace("<", "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}")
    )


def _axis(column: Json, dimensions: int) -> Json:
    low, high = map(math.log10 if column.get("log") else float, column["range"])
    margin = 0.5 if column.get("labels") else 0.1 * (high - low or abs(high) or 1)
    return {
        "title": {"text": _title(column, dimensions)},
        "type": "log" if column.get("log") else "linear",
        "range": [low - margin, high + margin],
        **_ticks(column, dimensions),
    }


def _title(column: Json, dimensions: int = 2) -> str:
    return _text(column["name"], dimensions) + (f" ({column['sense']})" if column.get("sense") else "")


def _ticks(column: Json, dimensions: int = 2) -> Json:
    labels = [_text(label, dimensions) for label in column.get("labels") or ()]
    return {"tickvals": list(range(len(labels))), "ticktext": labels} if labels else {}


def _limits(column: Json, axis: str, across: str) -> list[Json]:
    span = {"type": "line", "line": _DASHED, f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1}
    limits = [column.get("limit", {}).get(side) for side in ("low", "high")]
    return [{**span, f"{axis}0": limit, f"{axis}1": limit} for limit in limits if limit is not None]


def _parallel(designs: Json, columns: list[Json]) -> Json:
    """A line for each of the best designs."""
    family, dimensions = designs["family"], []
    for column in columns:
        values, ends, label = column["values"][: len(family)], column["range"], _title(column)
        values = [column.get("resting") if value is None else value for value in values]
        if column.get("log"):
            values, ends, label = [*map(math.log10, values)], [*map(math.log10, ends)], f"log10 {label}"
        dimensions.append({"label": label, "values": values, "range": ends, **_ticks(column)})
    colours = designs["colours"] + ["#7b8798"] * 2  # a scale needs two
    line = {"color": family, "colorscale": colours, "cmin": 1, "cmax": len(colours)}
    return {"data": [{"type": "parcoords", "dimensions": dimensions, "line": line}]}


def _progress(curves: list[Json]) -> Json:
    """The most informative curve, and a menu of the others."""
    if not curves:
        return {}
    titles = [_text(curve["title"]) for curve in curves]
    traces = [
        {
            "name": title,
            "x": [*curve["spent"], curve["end"]],
            "y": [*curve["values"], curve["values"][-1]],
            "mode": "lines" if curve["end"] else "markers",
            "line": {"shape": "hv", "color": "#1c2430"},
            "visible": curve is curves[0],
        }
        for title, curve in zip(titles, curves, strict=True)
    ]
    buttons = [
        {
            "label": title,
            "method": "update",
            "args": [{"visible": [c is curve for c in curves]}, {"yaxis.title.text": title}],
        }
        for title, curve in zip(titles, curves, strict=True)
    ]
    menus = [{"buttons": buttons, "x": 1, "y": 1.15}] if curves[1:] else []
    axes = {"xaxis": {"title": {"text": "Simulations spent"}}, "yaxis": {"title": {"text": titles[0]}}}
    return {"data": traces, "layout": {**axes, "updatemenus": menus}}
