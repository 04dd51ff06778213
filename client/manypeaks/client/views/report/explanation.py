"""What the model says: which variables matter, and what holds each family back."""

from dataclasses import asdict
from typing import Any

from manypeaks.client.views import findings
from manypeaks.client.views.digest import counted
from manypeaks.client.views.report.markup import Html, join, note, row, section, table, tag
from manypeaks.core.findings import Explanation, Representative

_MOST_VARIABLES = 14


def explanation_sections(explanation: Explanation) -> Html:
    return join(
        _designs_section(explanation), _importance_section(explanation), _stand_ins_section(explanation)
    )


def plotted_outlook(explanation: Explanation) -> dict[str, Any] | None:
    outlook = explanation.outlook
    return {**asdict(outlook), "text": findings.describe_outlook(outlook)} if outlook else None


def _stand_ins_section(explanation: Explanation) -> str:
    parts = [
        join(tag("p", tag("b", verdict)), tag("ul", *(tag("li", line) for line in lines)))
        for verdict, lines in findings.describe_stand_ins(explanation).items()
    ]
    return section("stand-ins", "How well the stand-ins agree", *parts) if parts else ""


def _importance_section(explanation: Explanation) -> Html:
    weights: dict[str, float] = {}
    for shares in explanation.importance.values():
        weights |= {name: max(share, weights.get(name, 0.0)) for name, share in shares.items()}
    variables = sorted(weights, key=lambda name: -weights[name])[:_MOST_VARIABLES]
    remarks = [
        f"Each variable's share of an output's variance over all allowed designs, by a model of "
        f"{counted(explanation.results, 'result')}. R² says how well that model predicts runs which it has "
        "not seen: 1 is perfect."
    ]
    if len(weights) > len(variables):
        remarks.append(f"Shown are the {len(variables)} of {len(weights)} variables that matter most.")
    lines = [_importance_line(explanation, name, variables) for name in explanation.quality]
    return section(
        "importance",
        "Which variables matter",
        *([note(" ".join(remarks)), table(["Output", "R²", *(variables or [""])], lines)] if lines else []),
        *(tag("p", text, class_="caveat") for text in explanation.notes),
    )


def _importance_line(explanation: Explanation, name: str, variables: list[str]) -> Html:
    shares = explanation.importance[name]
    cells = [
        tag("td", f"{shares[each]:.0%}", class_="share", style=f"--share:{shares[each]:.2f}")
        for each in (variables if shares else ())
    ]
    why = tag(
        "td", findings.describe_shares(explanation, name, 0), colspan=len(variables) or 1, class_="note"
    )
    quality = findings.format_quality(explanation.quality[name])
    return tag("tr", tag("td", name), tag("td", quality), *(cells or [why]))


def _designs_section(explanation: Explanation) -> str:
    designs = explanation.representatives
    cells = [_design_cells(explanation, design) for design in designs]
    headings = [heading for heading in (cells[0] if cells else ()) if any(own[heading] for own in cells)]
    if not headings:
        return ""
    lines = [
        row(
            tag("span", str(design.family), class_="badge"),
            f"#{design.id}",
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
