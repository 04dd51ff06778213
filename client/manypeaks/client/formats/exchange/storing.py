"""Hands the runs that were read to a study, one analysis at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from manypeaks.client.designs import ImportSummary
from manypeaks.client.formats.exchange.importing import EarlierRuns


def store_runs(runs: EarlierRuns, import_evaluations: Callable[..., ImportSummary]) -> ImportSummary:
    """The summary names rows by their `lines`."""
    total = vars(ImportSummary())
    for analysis in dict.fromkeys(runs.analyses.tolist()):
        part = runs.where(runs.analyses == analysis)
        summary = import_evaluations(
            part.values, part.outputs, records=part.records, analysis=analysis or None
        )
        total = {key: _add(total[key], value) for key, value in vars(_by_line(summary, part.lines)).items()}
    return replace(ImportSummary(**total), outside=tuple(sorted(total["outside"])))


def _add(one: Any, other: Any) -> Any:
    return one | other if isinstance(one, dict) else one + other


def _by_line(summary: ImportSummary, lines: Sequence[int]) -> ImportSummary:
    return replace(
        summary,
        outside=tuple(lines[row] for row in summary.outside),
        conflicts={lines[row]: cause for row, cause in summary.conflicts.items()},
        failed={lines[row]: cause for row, cause in summary.failed.items()},
    )
