"""A result in the terminal: its families and a few of its designs."""

from collections.abc import Sequence

import numpy as np
from rich.console import Console

from manypeaks.client.designs import Result
from manypeaks.client.status import Status
from manypeaks.client.views import digest
from manypeaks.client.views.analyses import analysis_columns
from manypeaks.client.views.margins import Limit, limits_of, margins_of
from manypeaks.client.views.terminal.results import Column, ResultTables
from manypeaks.client.views.terminal.tables import plain, print_table, rows_that_fit
from manypeaks.client.views.verification import describe_verification
from manypeaks.core.arrays import Ints
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition
from manypeaks.core.findings import Verification

_TRADE_OFF_DESIGNS = 8
_LEAST_VIOLATING_DESIGNS = 5
_WORST_LIMITS = 3


def describe_method(choice: AlgorithmChoice) -> str:
    """Such as "memo with surrogate, population 20"."""
    add_ons = [name for name in ("surrogate", "refine") if getattr(choice, name)]
    method = " with ".join(filter(None, [choice.name, " and ".join(add_ons)]))
    return f"{method}, population {choice.population}"


def print_analyses(console: Console, status: Status) -> None:
    """In as many tables as it takes to show all."""
    columns = analysis_columns(status)
    while columns and columns[0][1]:
        count = rows_that_fit(console.width, columns)
        print_table(console, [(heading, cells[:count]) for heading, cells in columns])
        console.print()
        columns = [(heading, cells[count:]) for heading, cells in columns]


def print_warnings(console: Console, status: Status) -> None:
    _print_warnings(console, status.warnings)


def _print_warnings(console: Console, warnings: Sequence[str]) -> None:
    for warning in warnings:
        console.print(plain(f"Warning: {warning}", "yellow"), soft_wrap=True)


def print_result(
    console: Console, result: Result, definition: StudyDefinition, limits: Sequence[Limit] = ()
) -> None:
    """Print the families and the best designs, or say plainly that none is feasible.

    `limits` may bring a scale for the limits of 0.
    """
    feasible = bool(result.feasible.any())
    style = "bold red" if len(result) and not feasible else "bold"
    console.print(plain(digest.describe_result(result, definition), style))
    if not len(result):
        return
    if noise := digest.describe_noise(result):
        console.print(plain(noise))
    tables = ResultTables(result.as_estimated(), definition, limits or limits_of(definition), console.width)
    console.print()
    if not feasible:
        _print_least_violating(console, tables)
    elif len(definition.objectives) == 1:
        rows = digest.representative_rows(result)
        print_table(console, *tables.designs(rows, [*_standings(result), _ids(result, rows)]))
    else:
        _print_families(console, tables)
    if remark := tables.remark:
        console.print(plain(remark, "dim"))
    _print_warnings(console, result.warnings)


def print_verifications(console: Console, verifications: Sequence[Verification]) -> None:
    for found in verifications:
        console.print(plain(f"\nVerification of design {found.id}:", "bold red" if found.refutes else "bold"))
        for line in describe_verification(found, with_scatter=False):
            console.print(plain(f"  {line}"), soft_wrap=True)


def _print_families(console: Console, tables: ResultTables) -> None:
    result, definition = tables.result, tables.definition
    if not definition.scored_outputs:
        rows = np.arange(min(len(result), _TRADE_OFF_DESIGNS))
        print_table(console, *tables.designs(rows, [_ids(result, rows)]))
        if len(result) > len(rows):
            console.print(plain(f"These are the first {len(rows)}. `manypeaks export` lists all.", "dim"))
        return
    sizes = ("designs", [f"{family.size:,}" for family in result.families])
    lead = _standings(result) if definition.objectives else _standings(result)[:1]
    print_table(console, *tables.families([*lead, sizes]))
    _print_trade_off(console, tables)


def _print_least_violating(console: Console, tables: ResultTables) -> None:
    result = tables.result
    rows = digest.shortlist(result, tables.definition, _LEAST_VIOLATING_DESIGNS)
    violation = ("violation", [digest.format_value(value, 3) for value in result.violation[rows].tolist()])
    print_table(console, *tables.designs(rows, [_ids(result, rows), violation]))
    console.print()
    outputs = {name: column.item(rows[0]) for name, column in result.outputs.items()}
    for margin in margins_of(tables.limits, outputs)[:_WORST_LIMITS]:
        if margin.state == "broken":
            side = "above its max" if margin.value > margin.limit.high else "below its min"
            value, bound = (digest.format_value(figure, 7) for figure in (margin.value, margin.bound))
            console.print(
                plain(f"In design {result.ids[rows[0]]}, {margin.limit.name} is {value}, {side} of {bound}.")
            )


def _print_trade_off(console: Console, tables: ResultTables) -> None:
    result = tables.result
    # Fewer designs are chosen, not the last ones cut, so that both ends of the trade-off stay.
    for count in range(min(_TRADE_OFF_DESIGNS, len(result)), 0, -1):
        rows = digest.shortlist(result, tables.definition, count)
        marks = np.where(np.isin(rows, digest.representative_rows(result)), "*", " ")
        family = [f"{number}{mark}" for number, mark in zip(result.family[rows], marks, strict=True)]
        table = tables.designs(rows, [_ids(result, rows), ("family", family)])
        if rows_that_fit(console.width, *table) == count:
            break
    some = "Designs from across the trade-off" if tables.definition.objectives else "Some of the designs"
    title = "The designs" if count == len(result) else some
    console.print(plain(f"\n{title} (* represents its family):\n", "bold"))
    print_table(console, *table)


def _standings(result: Result) -> list[Column]:
    return [
        ("family", [str(family.number) for family in result.families]),
        ("optimal", [digest.describe_standing(family, result) for family in result.families]),
    ]


def _ids(result: Result, rows: Ints) -> Column:
    return "id", [str(id_) for id_ in result.ids[rows]]
