"""What the model says: which variables matter, and what holds each family back."""

from dataclasses import asdict
from typing import Any

from manypeaks.client.views import findings
from manypeaks.client.views.digest import counted
from manypeaks.client.views.report.families import family_badge
from manypeaks.client.views.report.markup import (
    Html,
    bar,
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
# A variable with less of an output's variance is not named.
_NOTABLE_SHARE = 0.02


def explanation_sections(explanation: Explanation) -> Html:
    return join(
        _designs_section(explanation), _importance_section(explanation), _stand_ins_section(explanation)
    )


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


def _stand_ins_section(explanation: Explanation) -> str:
    parts = [
        join(tag("p", tag("b", verdict)), tag("ul", *(tag("li", line) for line in lines)))
        for verdict, lines in findings.describe_stand_ins(explanation).items()
    ]
    return section("stand-ins", "How well the stand-ins agree", *parts) if parts else ""


def _importance_section(explanation: Explanation) -> Html:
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
        *([note(remark), table(["Output", "R²", "Variables"], lines)] if lines else []),
        tag("p", findings.describe_fixable(explanation.fixable)) if explanation.fixable else "",
        *(tag("p", prose(text), class_="caveat") for text in explanation.notes),
    )


def _leaders(explanation: Explanation, output: str) -> Html:
    shares = sorted(explanation.importance[output].items(), key=lambda item: -item[1])
    named = [(name, share) for name, share in shares[:_LEADERS] if share >= _NOTABLE_SHARE]
    if not named:
        return note(findings.describe_shares(explanation, output, 0))
    if len(shares) <= _LEADERS:  # then there is room to show which do not matter
        named = shares
    if (rest := sum(share for _, share in shares[len(named) :])) >= _NOTABLE_SHARE:
        named.append((counted(len(shares) - len(named), "other"), rest))
    items = (tag("li", f"{name} {share:.0%}", bar(0, min(share, 1))) for name, share in named)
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
