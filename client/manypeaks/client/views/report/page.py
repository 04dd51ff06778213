"""Puts the report's parts together. The dashboard shows the same parts, and renews them one by one."""

import json
from importlib.resources import files
from string import Template
from typing import Any

from manypeaks.client.status import Status
from manypeaks.client.views import digest
from manypeaks.client.views.analyses import analysis_columns
from manypeaks.client.views.report.constraints import constraints_section
from manypeaks.client.views.report.designs import plotted_designs
from manypeaks.client.views.report.explanation import explanation_sections, plotted_outlook
from manypeaks.client.views.report.failures import failures_section
from manypeaks.client.views.report.families import families_section
from manypeaks.client.views.report.markup import Html, join, note, row, section, table, tag
from manypeaks.client.views.report.progress import progress_curves
from manypeaks.client.views.report.snapshot import Snapshot

SCRIPTS = ("designs.js", "figures.js", "panels.js", "shortlist.js", "report.js")


def render_report(snapshot: Snapshot) -> str:
    """The whole page, for a finished, running or empty study."""
    parts, plots = result_parts(snapshot), plot_data(snapshot)
    explanation = snapshot.explanation if plots else None
    body = join(
        status_part(snapshot.status),
        parts["families"],
        Html(asset("plots.html") if plots else ""),
        explanation_sections(explanation) if explanation else "",
        parts["details"],
    )
    page = Template(asset("page.html")).substitute(
        title=join(snapshot.status.name),
        style=asset("report.css"),
        body=body,
        scripts=_scripts({**plots, "outlook": explanation and plotted_outlook(explanation)}) if plots else "",
    )
    return page.replace("\0", "\N{REPLACEMENT CHARACTER}")


def status_part(status: Status) -> Html:
    warnings = [tag("p", warning, class_="warning") for warning in status.warnings]
    return join(
        _header(status), section("warnings", "Warnings", *warnings) if warnings else "", _analyses(status)
    )


def result_parts(snapshot: Snapshot) -> dict[str, Html]:
    families = families_section(snapshot) if len(snapshot.result) else _nothing_found(snapshot)
    return {
        "families": join(_left_out(snapshot), families),
        "details": join(constraints_section(snapshot), failures_section(snapshot)),
    }


def plot_data(snapshot: Snapshot) -> dict[str, Any] | None:
    if not (len(snapshot.result) and len(snapshot.evaluations)):
        return None
    return {"designs": plotted_designs(snapshot), "progress": progress_curves(snapshot)}


def asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _analyses(status: Status) -> str:
    if not (columns := dict(analysis_columns(status))):
        return ""
    lines = (row(*cells) for cells in zip(*columns.values(), strict=True))
    remark = "The budget is in whole simulations. A skipped run is no failure, and has cost nothing."
    return section("analyses", "Analyses", note(remark), table([*map(str.capitalize, columns)], lines))


def _nothing_found(snapshot: Snapshot) -> Html:
    if snapshot.status.partial:
        advice = "The best designs appear here once one has all of its outputs."
        return section("families", "No design is complete yet", note(advice))
    if snapshot.status.failed:
        advice = "Mend the cause below. manypeaks check runs one design, and shows each step."
        return section("families", "Every simulation has failed", note(advice))
    advice = "The best designs appear here once a worker has told a result."
    return section("families", "No simulation has completed yet", note(advice))


def _left_out(snapshot: Snapshot) -> str:
    status, shown = snapshot.status, len(snapshot.evaluations)
    if snapshot.is_sample:
        text = f"The families rest on all runs, and the curves and counts on a sample of {shown:,} results."
    elif snapshot.left_out:
        causes = ["with only some outputs"] * bool(status.partial or not status.revisions)
        causes += ["excluded by a revision"] * bool(status.revisions)
        text = f"Results that are not shown: {snapshot.left_out:,} {' or '.join(causes)}."
    else:
        return ""
    return tag("p", text, class_="note aside")


def _header(status: Status) -> Html:
    facts = [digest.describe_spent(status)]
    counts = {"failed": status.failed, "in flight": status.in_flight, "waiting": status.pending}
    counts |= {"imported": status.imported, "retracted": status.retracted, "partial": status.partial}
    facts += [f"{count:,} {what}" for what, count in counts.items() if count]
    facts += [f"about {digest.format_duration(left)} left"] if (left := status.seconds_left) else []
    facts += [f"baseline: design {status.baseline}"] if status.baseline else []
    facts += [
        digest.describe_algorithm(status),
        f"last change {status.updated.astimezone():%Y-%m-%d %H:%M %Z}",
    ]
    state = tag("span", digest.describe_state(status), class_=f"pill {status.state}")
    return tag("header", tag("h1", status.name), state, note(" · ".join(facts)))


def _scripts(data: dict[str, Any]) -> str:
    from plotly.offline import get_plotlyjs

    # Without "<", no text can end the script element or open a comment in it.
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    start = 'showResults(JSON.parse(document.getElementById("data").textContent));'
    code = [tag("script", Html(script)) for script in (get_plotlyjs(), *map(asset, SCRIPTS), start)]
    return join(tag("script", Html(payload), id="data", type="application/json"), *code)
