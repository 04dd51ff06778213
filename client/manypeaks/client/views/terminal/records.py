"""Runs in the terminal: one in full, or those in flight."""

import math
from collections.abc import Sequence
from datetime import datetime

from rich.console import Console

from manypeaks.client.formats.reader.text import printable
from manypeaks.client.runs import Run
from manypeaks.client.status import Status
from manypeaks.client.views.digest import format_duration
from manypeaks.client.views.terminal.tables import plain, print_table
from manypeaks.core.errors import shorten

_MOST_IN_FLIGHT = 20


def describe_run(run: Run, status: Status) -> str:
    """A design, and what became of it in each analysis."""
    marks = [_why_no_answer(run, status), "the baseline" * (status.baseline == run.id)]
    lines = [_headline(f"{'Design' if status.analyses else 'Run'} {run.id}", run, *marks)]
    lines += _block("Design", [f"{name} = {value}" for name, value in run.values.items()])
    lines += _block("Outputs", _outputs(run)) if run.runs else _outcome(run)
    runs, stated = {one.analysis or "": one for one in run.runs}, status.definition.analyses
    for name in dict.fromkeys([*stated, *runs]):
        title = f"Run of {name or 'the whole design'}"
        if name not in stated:
            title += ", from before a revision"
        elif real := stated[name].stands_in_for:
            title += f", which stands in for {real}"
        if name in runs:
            lines += _block(_headline(title, runs[name]), [line for line in _outcome(runs[name]) if line])
        else:
            lines += ["", f"{title}: skipped"]
    return printable("\n".join(lines))


def _headline(title: str, run: Run, *marks: str) -> str:
    return ", ".join(filter(None, [f"{title}: {run.state}", "imported" * run.imported, *marks]))


def _why_no_answer(run: Run, status: Status) -> str:
    if run.copy_of:
        return f"a copy of design {run.copy_of} as built"
    if not run.excluded:
        return ""
    required = status.definition.required_outputs if run.outputs or run.runs else []
    lacking = [name for name in required if not math.isfinite(run.outputs.get(name, math.nan))]
    return f"no answer without {shorten(', '.join(lacking), 200)}" if lacking else "excluded by a revision"


def _outcome(run: Run) -> list[str]:
    lines = _block("Outputs", _outputs(run)) + _block("Error", run.error.splitlines())
    lines += _block("Record", _record(run))
    for earlier in run.earlier:
        lines += _block(
            "Earlier outcome", [*_outputs(earlier), *earlier.error.splitlines()[:1], *_record(earlier)]
        )
    return lines


def print_in_flight(console: Console, runs: Sequence[Run]) -> None:
    """The oldest first, since those are the ones that may be stuck."""
    oldest = sorted(runs, key=lambda run: -(run.seconds or 0))[:_MOST_IN_FLIGHT]
    if not oldest:
        return
    more = f" (the {len(oldest)} oldest of {len(runs):,})" if len(runs) > len(oldest) else ""
    console.print(plain(f"In flight{more}:", "bold"))
    print_table(
        console,
        [
            ("id", [str(run.id) for run in oldest]),
            *([("analysis", [run.analysis or "" for run in oldest])] if oldest[0].analysis else []),
            ("worker", [run.worker or "unknown" for run in oldest]),
            *([("job", [run.job for run in oldest])] if any(run.job for run in oldest) else []),
            ("age", [format_duration(run.seconds) if run.seconds else "unknown" for run in oldest]),
            ("attempt", [str(run.attempts) for run in oldest]),
        ],
    )
    console.print()


def _block(heading: str, lines: list[str]) -> list[str]:
    return ["", heading, *(f"  {line}" for line in lines)] if lines else []


def _outputs(run: Run) -> list[str]:
    return [f"{name} = {value}" for name, value in run.outputs.items()]


def _record(run: Run) -> list[str]:
    seconds = run.seconds or 0
    fields = {
        "worker": run.worker,
        "job": run.job,
        "handed out": _local(run.handed_out),
        "finished": _local(run.finished),
        "duration": seconds and format_duration(seconds, exactly=True),
        "attempts": run.attempts,
        "folder": run.folder,
        "set-up": run.setup,
        "source id": run.source_id,
        "taken back": _local(run.retracted),
        "reason": run.reason,
    }
    return [f"{name:<11} {value}" for name, value in fields.items() if value]


def _local(time: datetime | None) -> str:
    return f"{time.astimezone():%Y-%m-%d %H:%M:%S %Z}" if time else ""
