"""Puts the report's parts together."""

import json
from importlib.resources import files
from string import Template

from manypeaks.client.views import digest
from manypeaks.client.views.report.constraints import constraints_section
from manypeaks.client.views.report.designs import plotted_designs
from manypeaks.client.views.report.failures import failures_section
from manypeaks.client.views.report.families import families_section
from manypeaks.client.views.report.markup import Html, join, note, section, tag
from manypeaks.client.views.report.progress import progress_curves
from manypeaks.client.views.report.snapshot import Snapshot

_SCRIPTS = ("designs.js", "figures.js", "panels.js", "report.js")


def render_report(snapshot: Snapshot) -> str:
    """The whole page, for a finished, running or empty study."""
    if len(snapshot.result):
        found = join(families_section(snapshot), Html(_asset("plots.html")), constraints_section(snapshot))
        scripts = _scripts(snapshot)
    else:
        found = _nothing_found(snapshot)
        scripts = ""
    page = Template(_asset("page.html")).substitute(
        title=join(snapshot.status.name),
        style=_asset("report.css"),
        body=join(_header(snapshot), _warnings(snapshot), found, failures_section(snapshot)),
        scripts=scripts,
    )
    return page.replace("\0", "\N{REPLACEMENT CHARACTER}")


def _warnings(snapshot: Snapshot) -> str:
    paragraphs = [tag("p", warning, class_="warning") for warning in snapshot.status.warnings]
    return section("warnings", "Warnings", *paragraphs) if paragraphs else ""


def _nothing_found(snapshot: Snapshot) -> Html:
    if snapshot.status.failed:
        advice = "Mend the cause below. manypeaks check runs one design, and shows each step."
        return section("families", "Every simulation has failed", note(advice))
    return section("families", "No simulation has completed yet", note("Make the report again later."))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _header(snapshot: Snapshot) -> Html:
    status = snapshot.status
    facts = [f"{status.spent:,} of {digest.counted(status.budget, 'simulation')}"]
    counts = {"failed": status.failed, "in flight": status.in_flight, "imported": status.imported}
    counts["retracted"] = status.retracted
    if status.revisions:
        counts["excluded by a revision"] = max(
            status.completed + status.imported - len(snapshot.evaluations), 0
        )
    facts += [f"{count:,} {what}" for what, count in counts.items() if count]
    facts += [f"baseline: design {status.baseline}"] if status.baseline else []
    facts += [
        digest.describe_algorithm(status),
        f"last change {status.updated.astimezone():%Y-%m-%d %H:%M %Z}",
    ]
    state = tag("span", digest.describe_state(status), class_=f"pill {status.state}")
    return tag("header", tag("h1", status.name), state, note(" · ".join(facts)))


def _scripts(snapshot: Snapshot) -> str:
    from plotly.offline import get_plotlyjs

    data = {"designs": plotted_designs(snapshot), "progress": progress_curves(snapshot)}
    # Without "<", no text can end the script element or open a comment in it.
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    code = [tag("script", Html(script)) for script in (get_plotlyjs(), *map(_asset, _SCRIPTS))]
    return join(tag("script", Html(payload), id="data", type="application/json"), *code)
