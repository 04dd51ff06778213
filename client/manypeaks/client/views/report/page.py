"""Puts the report's parts together. The dashboard shows the same parts, and renews them one by one."""

import base64
import html
import json
import re
from dataclasses import asdict
from importlib.resources import files
from string import Template
from typing import Any

from manypeaks.client.status import Status
from manypeaks.client.views import digest
from manypeaks.client.views.analyses import analysis_columns
from manypeaks.client.views.report.constraints import constraints_section
from manypeaks.client.views.report.designs import packed_designs
from manypeaks.client.views.report.explanation import explanation_parts, findings_data
from manypeaks.client.views.report.failures import failures_section
from manypeaks.client.views.report.families import families_section
from manypeaks.client.views.report.markup import (
    Html,
    design_link,
    join,
    note,
    prose,
    row,
    section,
    table,
    tag,
)
from manypeaks.client.views.report.plans import FAIR_CHANCE, plans_section, verifications_section
from manypeaks.client.views.report.progress import progress_curves
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.core.findings import Explanation


def render_report(snapshot: Snapshot) -> str:
    """The whole page, for a finished, running or empty study."""
    explanation = snapshot.explanation or Explanation(0, {}, {})
    parts = result_parts(snapshot) | explanation_parts(explanation)
    body = join(
        status_part(snapshot.status),
        parts["families"],
        parts["impasses"],
        Html(asset("views.html")),
        parts["explanation"],
        plans_section(snapshot.status),
        parts["details"],
    )
    data = {**page_data(snapshot), "findings": findings_data(explanation)}
    page = Template(asset("page.html")).substitute(
        title=html.escape(snapshot.status.name),
        style=style_sheet(),
        body=body,
        scripts=_scripts(data, has_plots=len(snapshot.evaluations) > 0),
    )
    return page.replace("\0", "\N{REPLACEMENT CHARACTER}")


def status_part(status: Status) -> Html:
    warnings = [tag("p", prose(warning), class_="warning") for warning in status.warnings]
    return join(
        _header(status), section("warnings", "Warnings", *warnings) if warnings else "", _analyses(status)
    )


def result_parts(snapshot: Snapshot) -> dict[str, Html]:
    families = families_section(snapshot) if len(snapshot.result) else _nothing_found(snapshot)
    return {
        "families": join(_left_out(snapshot), families, verifications_section(snapshot)),
        "details": join(constraints_section(snapshot), failures_section(snapshot)),
    }


def page_data(snapshot: Snapshot) -> dict[str, Any]:
    """For `showResults` in views.js."""
    status = snapshot.status
    study = {
        "name": status.name,
        "updated": status.updated.isoformat(timespec="seconds"),
        "reliability": status.definition.reliability,
        "wantedChance": status.definition.reliability or FAIR_CHANCE,
        "words": digest.standing_words(status.definition),
        "doubts": snapshot.result.warnings,
        "plans": [asdict(plan) for plan in status.plans],
        "costs": {name: analysis.cost for name, analysis in status.definition.analyses.items()},
    }
    curves = progress_curves(snapshot) if len(snapshot.evaluations) else []
    return {"study": study, "designs": packed_designs(snapshot), "progress": curves}


def modules() -> dict[str, str]:
    """The name and the code of each of the pages' modules. They import each other as "./name.js"."""
    names = sorted(file.name for file in (files(__package__) / "assets").iterdir())
    return {name: asset(name) for name in names if name.endswith(".js")}


def style_sheet() -> str:
    return "".join(map(asset, ("page.css", "views.css", "print.css")))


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
        advice = "Mend the cause below. `manypeaks check` runs one design, and shows each step."
        return section("families", "Every simulation has failed", note(advice))
    advice = "The best designs appear here once a worker has told a result."
    return section("families", "No simulation has completed yet", note(advice))


def _left_out(snapshot: Snapshot) -> str:
    status, shown = snapshot.status, len(snapshot.evaluations)
    if snapshot.is_sample:
        text = f"The families rest on all runs, and the curves and counts on a sample of {shown:,} results."
    elif left_out := len(_unplotted(snapshot)):
        causes = ["with only some outputs"] * bool(status.partial or not status.revisions)
        causes += ["excluded by a revision"] * bool(status.revisions)
        text = f"Results that are in no plot: {left_out:,} {' or '.join(causes)}."
    else:
        return ""
    return tag("p", text, class_="note aside")


def _unplotted(snapshot: Snapshot) -> set[int]:
    """A design that has had only stand-ins is in none but their own tables."""
    tables = (snapshot.no_answers, *map(snapshot.runs, snapshot.stand_ins))
    simulated = {id_ for runs in tables for id_ in runs.ids.tolist()}
    return simulated - {*snapshot.evaluations.ids.tolist(), *snapshot.copy_ids}


def _header(status: Status) -> Html:
    facts = [digest.describe_spent(status)]
    counts = {"failed": status.failed, "in flight": status.in_flight, "waiting": status.pending}
    counts |= {"imported": status.imported, "retracted": status.retracted, "partial": status.partial}
    facts += [f"{count:,} {what}" for what, count in counts.items() if count]
    if status.seconds_left and not digest.is_idle(status):
        facts.append(f"about {digest.format_duration(status.seconds_left)} left")
    facts.append(digest.describe_algorithm(status))
    baseline = join(" · baseline: design ", design_link(status.baseline)) if status.baseline else ""
    # The page puts the time into its reader's zone.
    time = tag(
        "time", f"{status.updated.astimezone():%Y-%m-%d %H:%M %Z}", datetime=status.updated.isoformat()
    )
    line = tag("p", " · ".join(facts), baseline, " · last change ", time, class_="note")
    state = tag("span", digest.describe_state(status), class_=f"pill {status.state}")
    return tag("header", tag("h1", status.name), state, line)


def _scripts(data: dict[str, Any], *, has_plots: bool) -> str:
    from plotly.offline import get_plotlyjs

    # Without "<", no text can end the script element or open a comment in it.
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    imports = {name: _as_url(code) for name, code in modules().items()}
    return join(
        tag("script", Html(json.dumps({"imports": imports})), type="importmap"),
        tag("script", Html(get_plotlyjs())) if has_plots else "",
        tag("script", Html(payload), id="data", type="application/json"),
        tag("script", Html('import "report.js";'), type="module"),
    )


def _as_url(code: str) -> str:
    """Such a module has no folder, so it imports the others by their names in the import map."""
    code = re.sub(r'(?<= from ")\./', "", code)
    return f"data:text/javascript;charset=utf-8;base64,{base64.b64encode(code.encode()).decode()}"
