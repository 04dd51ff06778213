"""Runs in the terminal: one in full, or those in flight."""

from collections.abc import Sequence
from datetime import datetime

from rich.console import Console

from manypeaks.client.formats.reader.text import printable
from manypeaks.client.runs import Run
from manypeaks.client.views.digest import format_duration
from manypeaks.client.views.terminal.tables import plain, print_table

_MOST_IN_FLIGHT = 20


def describe_run(run: Run, *, is_baseline: bool) -> str:
    marks = {"imported": run.imported, "excluded by a revision": run.excluded, "the baseline": is_baseline}
    lines = [", ".join([f"Run {run.id}: {run.state}", *(mark for mark, holds in marks.items() if holds)])]
    lines += _block("Design", [f"{name} = {value}" for name, value in run.values.items()])
    lines += _block("Outputs", _outputs(run)) + _block("Error", run.error.splitlines())
    lines += _block("Record", _record(run))
    for earlier in run.earlier:
        lines += _block(
            "Earlier outcome", [*_outputs(earlier), *earlier.error.splitlines()[:1], *_record(earlier)]
        )
    return printable("\n".join(lines))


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
        "duration": seconds and (f"{seconds:.3g} s" if seconds < 60 else format_duration(seconds)),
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
