"""What the model says: which variables matter, and what holds each family back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from manypeaks.client.views import findings
from manypeaks.client.views.digest import counted
from manypeaks.client.views.report.families import family_badge
from manypeaks.client.views.report.markup import (
    Html,
    bar,
    bullets,
    design_link,
    join,
    note,
    prose,
    row,
    section,
    table,
    tag,
)
from manypeaks.core.findings import Explanation, Representative

_LEADERS = 8


def explanation_parts(explanation: Explanation) -> dict[str, str]:
    """Why nothing is feasible belongs near the top of a page, and the rest below its plots."""
    impasses, stand_ins = findings.describe_impasses(explanation), findings.describe_stand_ins(explanation)
    return {
        "impasses": _verdicts("impasses", "Why no design is feasible", impasses),
        "explanation": join(
            _designs_section(explanation),
            _importance_section(explanation),
            _verdicts("stand-ins", "How well the stand-ins agree", stand_ins),
        ),
    }


def findings_data(explanation: Explanation) -> dict[str, Any]:
    """What the plots and the sheets show of it."""
    outlook = explanation.outlook
    return {
        "outlook": outlook and {**asdict(outlook), "text": findings.describe_outlook(outlook)},
        "designs": {design.id: _design_findings(design) for design in explanation.representatives},
    }


def _design_findings(design: Representative) -> dict[str, Any]:
    holds = [] if design.holds is None else findings.describe_holds(design.holds)
    if not (built := design.as_built):
        return {"holds": holds}
    return {"holds": holds, "chance": built.feasible_chance, "asBuilt": findings.describe_as_built(built)}


def _verdicts(id_: str, title: str, verdicts: Mapping[str, list[str]]) -> str:
    parts = [join(tag("p", verdict, class_="verdict"), bullets(lines)) for verdict, lines in verdicts.items()]
    return section(id_, title, *parts) if parts else ""


def _importance_section(explanation: Explanation) -> str:
    if not (explanation.quality or explanation.notes):
        return ""
    remark = (
        f"Each output's leading variables, with their shares of its variance over all allowed designs, by a "
        f"model of {counted(explanation.results, 'result')}. R² says how well that model predicts runs which "
        "it has not seen: 1 is perfect."
    )
    lines = [
        row(name, findings.format_quality(quality), _leaders(explanation, name))
        for name, quality in explanation.quality.items()
    ]
    return section(
        "importance",
        "Which variables matter",
        *([note(remark), table(["Output", "R²", "Variables"], lines)] if explanation.results else []),
        tag("p", findings.describe_fixable(explanation.fixable)) if explanation.fixable else "",
        *(tag("p", prose(text), class_="caveat") for text in explanation.notes),
    )


def _leaders(explanation: Explanation, output: str) -> Html:
    if not (named := findings.leading_shares(explanation, output, _LEADERS)):
        return note(findings.describe_shares(explanation, output, _LEADERS))
    items = (tag("li", bar(0, min(share, 1)), tag("span", f"{name} {share:.0%}")) for name, share in named)
    return tag("ul", *items, class_="leaders")


def _designs_section(explanation: Explanation) -> str:
    designs = explanation.representatives
    cells = [_design_cells(explanation, design) for design in designs]
    headings = [heading for heading in (cells[0] if cells else ()) if any(own[heading] for own in cells)]
    if not headings:
        return ""
    lines = [
        row(
            family_badge(design.family),
            join(design_link(design.id), " ", tag("span", data_cautions=design.id, class_="standing")),
            *(join(*(tag("p", line) for line in own[heading])) for heading in headings),
            data_family=design.family,
        )
        for design, own in zip(designs, cells, strict=True)
    ]
    remark = (
        "Gains and chances are predicted, so simulate a design before you rely on one. The gain from a "
        "looser limit is for one objective, with the others no worse."
    )
    shown = table(["Family", "Design", *headings], lines)
    return section("representatives", "Each family's representative", note(remark), shown)


def _design_cells(explanation: Explanation, design: Representative) -> dict[str, list[str]]:
    return {
        "Held back by": [] if design.holds is None else findings.describe_holds(design.holds),
        "Against the baseline": findings.describe_baseline_gains(design.baseline_gains, explanation.baseline),
        "Within the tolerances": findings.describe_as_built(design.as_built) if design.as_built else [],
    }
