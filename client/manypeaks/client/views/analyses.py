"""What the terminal and the pages both say about a study's analyses."""

from manypeaks.client.status import AnalysisProgress, Status
from manypeaks.client.views.digest import format_duration, format_spent, format_value
from manypeaks.core.definition.analyses import Analysis

_ALWAYS_SHOWN = ("completed", "budget")


def analysis_columns(status: Status) -> list[tuple[str, list[str]]]:
    """Each heading with a cell for each analysis. A column that says nothing is left out."""
    stated = status.definition.analyses
    rows = [_cells(name, stated[name], progress) for name, progress in status.analyses.items()]
    columns = [(heading, [row[heading] for row in rows]) for heading in (rows[0] if rows else ())]
    return [
        (heading, cells) for heading, cells in columns if heading in _ALWAYS_SHOWN or {*cells} - {"", "0"}
    ]


def _cells(name: str, analysis: Analysis, runs: AnalysisProgress) -> dict[str, str]:
    licences = f" of {analysis.max_in_flight:,}" if analysis.max_in_flight else ""
    return {
        "analysis": name,
        "stands in for": analysis.stands_in_for or "",
        "cost": format_value(analysis.cost),
        "completed": f"{runs.completed:,}",
        "failed": f"{runs.failed:,}",
        "skipped": f"{runs.skipped:,}",
        "in flight": f"{runs.in_flight:,}{licences}",
        "waiting": f"{runs.pending:,}",
        "imported": f"{runs.imported:,}",
        "budget": format_spent(runs.spent),
        "time": format_duration(runs.seconds, exactly=True) if runs.timed else "",
        "per run": format_duration(runs.seconds / runs.timed, exactly=True) if runs.timed else "",
    }
