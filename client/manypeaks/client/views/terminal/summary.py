"""A result in the terminal: its families and a few of its designs."""

import numpy as np
from rich.console import Console

from manypeaks.client.designs import Result
from manypeaks.client.status import Status
from manypeaks.client.views import digest
from manypeaks.client.views.analyses import analysis_columns
from manypeaks.client.views.terminal.tables import plain, print_table, rows_that_fit
from manypeaks.core.arrays import Ints
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition

_TRADE_OFF_DESIGNS = 8
_LEAST_VIOLATING_DESIGNS = 5


def describe_method(choice: AlgorithmChoice) -> str:
    """Such as "memo with surrogate, population 20"."""
    add_ons = [name for name in ("surrogate", "refine") if getattr(choice, name)]
    method = " with ".join(filter(None, [choice.name, " and ".join(add_ons)]))
    return f"{method}, population {choice.population}"


def print_analyses(console: Console, status: Status) -> None:
    if columns := analysis_columns(status):
        print_table(console, columns)
        console.print()


def print_warnings(console: Console, status: Status) -> None:
    for warning in status.warnings:
        console.print(plain(f"Warning: {warning}", "yellow"), soft_wrap=True)


def print_result(console: Console, result: Result, definition: StudyDefinition) -> None:
    """Print the families and the best designs, or say plainly that none is feasible."""
    feasible = bool(result.feasible.any())
    style = "bold red" if len(result) and not feasible else "bold"
    console.print(plain(digest.describe_result(result, definition), style))
    if not len(result):
        return
    if noise := digest.describe_noise(result):
        console.print(plain(noise))
    result = result.as_estimated()
    console.print()
    if not feasible:
        _print_least_violating(console, result, definition)
    elif len(definition.objectives) == 1:
        _print_optima(console, result, definition)
    else:
        _print_families(console, result, definition)
        _print_trade_off(console, result, definition)


def _print_least_violating(console: Console, result: Result, definition: StudyDefinition) -> None:
    rows = digest.shortlist(result, definition, _LEAST_VIOLATING_DESIGNS)
    violation = ("violation", [digest.format_value(value, 3) for value in result.violation[rows].tolist()])
    print_table(console, [_ids(result, rows), violation, *_values(result, definition, rows)])
    console.print()
    for name, constraint in definition.constraints.items():
        value = float(result.outputs[name][rows[0]])
        for side, limit, sign in (
            ("below its min", constraint.min, -1),
            ("above its max", constraint.max, 1),
        ):
            if limit is not None and sign * value > sign * limit:
                excess = f"{digest.format_value(value, 7)}, {side} of {digest.format_value(limit, 7)}"
                console.print(plain(f"In design {result.ids[rows[0]]}, {name} is {excess}."))


def _print_optima(console: Console, result: Result, definition: StudyDefinition) -> None:
    rows = digest.representative_rows(result)
    columns = [*_standings(result), _ids(result, rows), *_values(result, definition, rows)]
    print_table(console, columns)


def _print_families(console: Console, result: Result, definition: StudyDefinition) -> None:
    sizes = ("designs", [f"{family.size:,}" for family in result.families])
    spans = [
        (_heading(name, definition), [digest.format_span(family, name) for family in result.families])
        for name in [*definition.objectives, *digest.free_variables(definition)]
    ]
    print_table(console, [*_standings(result), sizes, *spans])


def _print_trade_off(console: Console, result: Result, definition: StudyDefinition) -> None:
    # Fewer designs are chosen, not the last ones cut, so that both ends of the trade-off stay.
    for count in range(min(_TRADE_OFF_DESIGNS, len(result)), 0, -1):
        rows = digest.shortlist(result, definition, count)
        marks = np.where(np.isin(rows, digest.representative_rows(result)), "*", " ")
        family = [f"{number}{mark}" for number, mark in zip(result.family[rows], marks, strict=True)]
        columns = [_ids(result, rows), ("family", family), *_values(result, definition, rows)]
        if rows_that_fit(console.width, columns) == count:
            break
    title = "The designs" if count == len(result) else "Designs from across the trade-off"
    console.print(plain(f"\n{title} (* represents its family):\n", "bold"))
    print_table(console, columns)


def _standings(result: Result) -> list[tuple[str, list[str]]]:
    return [
        ("family", [str(family.number) for family in result.families]),
        ("optimal", [digest.describe_standing(family, result) for family in result.families]),
    ]


def _ids(result: Result, rows: Ints) -> tuple[str, list[str]]:
    return "id", [str(id_) for id_ in result.ids[rows]]


def _values(result: Result, definition: StudyDefinition, rows: Ints) -> list[tuple[str, list[str]]]:
    """Objectives, variables, then constrained outputs."""
    names = dict.fromkeys(
        [*definition.objectives, *digest.free_variables(definition), *definition.constraints]
    )
    return [(_heading(name, definition), _cells(result, name, definition, rows)) for name in names]


def _cells(result: Result, name: str, definition: StudyDefinition, rows: Ints) -> list[str]:
    values = {**result.outputs, **result.values}[name][rows].tolist()
    if name in result.errors:
        return list(map(digest.format_estimate, values, result.errors[name][rows].tolist()))
    return [digest.format_value(value, digest.digits_for(name, definition)) for value in values]


def _heading(name: str, definition: StudyDefinition) -> str:
    return f"{name} ({definition.objectives[name][:3]})" if name in definition.objectives else name
