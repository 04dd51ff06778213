"""`manypeaks status`: how far a study has come, and what it has found."""

import json
import math
import time
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, open_study
from manypeaks.client import Run, Study
from manypeaks.client.designs import Result
from manypeaks.client.status import Plan, Status
from manypeaks.client.views import digest
from manypeaks.client.views.analyses import analysis_columns
from manypeaks.client.views.margins import limits_of, margins_of, read_limits, tightest_first
from manypeaks.client.views.plans import describe_plan, describe_progress, read_verifications
from manypeaks.client.views.terminal.records import print_in_flight
from manypeaks.client.views.terminal.summary import (
    print_analyses,
    print_result,
    print_verifications,
    print_warnings,
)
from manypeaks.client.views.terminal.tables import fitted_table, plain
from manypeaks.core.arrays import Floats

_ENDED = ("finished", "exhausted")
_WATCH_SECONDS = 1.0
# A result costs the server more than a status, so a watcher waits this many times as long as it took.
_RESULT_PATIENCE = 20
_VERIFICATIONS, _PLANS = 3, 5
_ERROR_LINES = 6
_ERROR_WIDTH = 300
_OF_RUNNING = ("id", "worker", "seconds", "attempts", "job")


def status(
    study: StudyArgument,
    watch: Annotated[bool, typer.Option("--watch", help="Keep reporting until the study finishes.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON; with --watch, one line for each change.")
    ] = False,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Show a study's progress, its failures and its best designs so far."""
    console = Console(highlight=False)
    with open_study(study, server, storage) as handle:
        readings = _changes(handle) if watch else iter([(handle.status(), handle.result())])
        if as_json:
            for now, result in readings:
                keys = [*_OF_RUNNING, *["analysis"] * bool(now.analyses)]
                running = [{key: getattr(run, key) for key in keys} for run in _running(handle, now)]
                reading = {**now.to_dict(), "running": running, "best": _best(result)}
                print(json.dumps(reading, allow_nan=False), flush=True)
            return
        now, result = _follow(console, readings) if watch else next(readings)
        in_flight, limits = _running(handle, now), read_limits(handle)
        verifications = read_verifications(handle, now, _VERIFICATIONS)
    console.print(_progress(now))
    console.print()
    print_analyses(console, now)
    print_in_flight(console, in_flight)
    print_result(console, result, now.definition, limits)
    if len(result) and not result.feasible.any():
        console.print(plain("`manypeaks explain` says what stands in the way.", "dim"))
    print_verifications(console, verifications)
    print_warnings(console, now)


def _running(study: Study, now: Status) -> list[Run]:
    designs = study.runs(state="running") if now.in_flight else ()
    return [run for design in designs for run in design.runs or [design] if run.state == "running"]


def _changes(study: Study) -> Iterator[tuple[Status, Result]]:
    """A reading now, and one after each change, up to the study's end."""
    now, result = study.status(), study.result()
    yield now, result
    next_result = 0.0
    behind = False
    while now.state not in _ENDED:
        time.sleep(_WATCH_SECONDS)
        before, now = now, study.status()
        behind = behind or _basis(now) != _basis(before)
        started = time.monotonic()
        if behind and (started >= next_result or now.state != "running"):
            result, behind = study.result(), False
            next_result = started + _RESULT_PATIENCE * (time.monotonic() - started)
        elif now == before:
            continue
        yield now, result


def _basis(now: Status) -> tuple[object, ...]:
    return now.completed, now.imported, now.revisions, now.plans


def _follow(console: Console, readings: Iterator[tuple[Status, Result]]) -> tuple[Status, Result]:
    """Show each reading, and return the last. A terminal is redrawn; a log gets a line when it differs."""
    if console.is_terminal and not console.is_dumb_terminal:
        with Live(console=console, transient=True, auto_refresh=False) as live:
            for now, result in readings:
                best = _field_table({"best": _best_in_words(now, result)})
                analyses = [fitted_table(console.width, analysis_columns(now))] if now.analyses else []
                warnings = [plain(text, "yellow") for text in now.warnings]
                live.update(Group(_progress(now), best, *analyses, *warnings), refresh=True)
        return now, result
    logged = ""
    for now, result in readings:
        line = f"{digest.describe_state(now)}: {_spent(now)}; {_runs(now)}. {_best_in_words(now, result)}"
        line += "".join(f" Plan {_plan(plan)}." for plan in _notable_plans(now) if plan.waiting)
        line = " Warning: ".join([line, *now.warnings])
        if line != logged:
            console.print(plain(line), soft_wrap=True)
            logged = line
    return now, result


def _progress(now: Status) -> Table:
    fields = {
        "study": now.name,
        "state": digest.describe_state(now) + _way_on(now),
        "algorithm": digest.describe_algorithm(now),
        "progress": _spent(now),
        "runs": _runs(now),
    }
    if now.partial:
        fields["partial"] = f"{digest.counted(now.partial, 'design')} with only some outputs, as evidence"
    if now.plans:
        fields["plans"] = "\n".join(map(_plan, _notable_plans(now)))
    if now.state == "running":
        fields["rate"] = _rate(now.rate)
        left = now.seconds_left
        fields["time left"] = "unknown" if left is None else f"about {digest.format_duration(left)}"
    if now.baseline:
        fields["baseline"] = f"design {now.baseline}"
    if now.last_error:
        fields["last error"] = _abridge(now.last_error)
    return _field_table(fields)


def _notable_plans(now: Status) -> list[Plan]:
    """Those that are under way, and then the latest."""
    return sorted(now.plans, key=lambda plan: (not plan.waiting, -plan.first_id))[:_PLANS]


def _plan(plan: Plan) -> str:
    return f"{describe_plan(plan)}: {describe_progress(plan)}"


def _way_on(now: Status) -> str:
    if now.paused_by_failures:
        return "; `manypeaks retry` runs them again, `manypeaks resume` goes on"
    return "; `manypeaks resume` goes on" if now.state == "paused" or digest.describe_stop(now) else ""


def _field_table(fields: dict[str, str]) -> Table:
    table = Table.grid(padding=(0, 1))
    table.add_column(width=11, no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in fields.items():
        table.add_row(Text(name, "dim"), plain(value, "red" if name == "last error" else ""))
    return table


def _spent(now: Status) -> str:
    return f"{digest.describe_spent(now)} ({100 * now.spent // now.budget:.0f}%)"


def _runs(now: Status) -> str:
    each = now.analyses.values() or [now]
    completed, imported = sum(one.completed for one in each), sum(one.imported for one in each)
    counts = {"completed": completed, "failed": now.failed, "in flight": now.in_flight}
    rare = {"waiting": now.pending, "imported": imported, "retracted": now.retracted}
    counts |= {what: count for what, count in rare.items() if count}
    return ", ".join(f"{count:,} {what}" for what, count in counts.items())


def _rate(per_second: float) -> str:
    if not per_second:
        return "unknown"
    units = {"a second": 1, "a minute": 60, "an hour": 3_600}
    unit = next((unit for unit, seconds in units.items() if per_second * seconds >= 1), "a day")
    return f"{digest.format_value(per_second * units.get(unit, 86_400), 3)} simulations {unit}"


def _abridge(error: str) -> str:
    """The first line of an error and its last few."""
    lines = [line[:_ERROR_WIDTH] for line in error.expandtabs(4).splitlines() if line.strip()]
    if len(lines) > _ERROR_LINES:
        lines[1 : 2 - _ERROR_LINES] = ["..."]
    return "\n".join(lines)


def _best_in_words(now: Status, result: Result) -> str:
    if not len(result):
        return "Nothing feasible yet."
    result, definition = result.as_estimated(), now.definition
    if not result.feasible.any():
        nearest = {name: column.item(result.violation.argmin()) for name, column in result.outputs.items()}
        worst = [m for m in margins_of(limits_of(definition), nearest)[:1] if m.state == "broken"]
        return "Nothing feasible yet." + "".join(
            f" Worst limit of the nearest: {m.limit}, {m.brief}." for m in worst
        )
    extremes = ", ".join(
        f"{name} {digest.format_value(float((min if sense == 'minimize' else max)(result.outputs[name])), 7)}"
        for name, sense in definition.objectives.items()
    )
    margins = tightest_first(limit.tightest(result.outputs[limit.name]) for limit in limits_of(definition))
    sentences = [digest.describe_result(result, definition), *[f"Best {extremes}."] * bool(extremes)]
    return " ".join([*sentences, *(f"Tightest limit: {m.limit}, {m.brief}." for m in margins[:1])])


def _best(result: Result) -> dict[str, Any]:
    """The families, each with its representative in full."""
    families = [
        {
            "family": family.number,
            "size": family.size,
            "globally_optimal": family.globally_optimal,
            "representative": _design(result, row),
            "ranges": dict(family.ranges),
            "labels": dict(family.labels),
        }
        for family, row in zip(result.families, digest.representative_rows(result).tolist(), strict=True)
    ]
    return {"feasible": bool(result.feasible.any()), "size": len(result), "families": families}


def _design(result: Result, row: int) -> dict[str, Any]:
    def finite(columns: Mapping[str, Floats]) -> dict[str, float]:
        return {name: column.item(row) for name, column in columns.items() if math.isfinite(column[row])}

    noise = {"estimates": finite(result.estimates), "errors": finite(result.errors)}
    return {
        "id": result.ids.item(row),
        "values": {name: column.item(row) for name, column in result.values.items()},
        "outputs": finite(result.outputs),
        "violation": result.violation.item(row),
        **(noise if result.estimates else {}),
        **(finite({"chance": result.chances}) if len(result.chances) else {}),
    }
