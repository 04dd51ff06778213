"""`manypeaks bench`: measures how good the answers are."""

import os
from pathlib import Path
from typing import Annotated

import typer

from manypeaks.client.errors import as_invalid_input


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def bench(
    suite: Annotated[str | None, typer.Argument(help="Such as large, mixed or memo.")] = None,
    problems: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Only these, such as F1,F4 or 'DTLZ2-*'. Default: all."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=10**6, help="Runs of each problem.")] = 11,
    first_seed: Annotated[int, typer.Option(min=0, max=10**9, help="Seeds count up from here.")] = 1,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Runs at a time. Default: one for each core.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a row for each run.")] = None,
    server: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run through this server, as temporary studies.")
    ] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="Use another algorithm.")] = None,
    population: Annotated[int | None, typer.Option(help="Use another population.")] = None,
    budget: Annotated[int | None, typer.Option(help="Use another number of evaluations.")] = None,
    surrogate: Annotated[bool | None, typer.Option(help="Turn the surrogate on or off.")] = None,
    refine: Annotated[bool | None, typer.Option(help="Turn refinement on or off.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=NUMBER", help="Set one of the algorithm's own options.")
    ] = None,
    peers: Annotated[bool, typer.Option(help="Run the other libraries too.")] = True,
    list_: Annotated[
        bool, typer.Option("--list", help="Show the problems and settings; run nothing.")
    ] = False,
) -> None:
    """Measure how good the answers are, beside peers and papers. Without a suite, list the suites."""
    # These are slow to import, and `manypeaks --help` imports this module.
    from manypeaks.bench import selection

    if suite is None:
        for name in selection.SUITES:
            print(f"{name:<15} {selection.load_suite(name).title}")
        print("\nRun one with: manypeaks bench SUITE")
        return

    from manypeaks.bench.running import run_suite
    from manypeaks.bench.tables import format_plan

    keys = {"name": algorithm, "population": population, "surrogate": surrogate, "refine": refine}
    with as_invalid_input():
        chosen = selection.select_problems(selection.load_suite(suite), problems or [])
        chosen = chosen if peers else selection.without_peers(chosen)
        changes = {key: value for key, value in keys.items() if value is not None}
        chosen = selection.override(chosen, selection.parse_options(option or []) | changes, budget)
        if list_:
            print(format_plan(chosen))
        else:
            run_suite(chosen, range(first_seed, first_seed + seeds), jobs or _cores(), server, csv)
