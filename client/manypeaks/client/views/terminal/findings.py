"""Explanations and predictions in the terminal."""

import math
from collections.abc import Iterator, Mapping

from rich.console import Console

from manypeaks.client.views import findings
from manypeaks.client.views.digest import counted, format_estimate
from manypeaks.client.views.terminal.tables import plain
from manypeaks.client.views.verification import describe_verification
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.variables import Value
from manypeaks.core.findings import Explanation, Prediction, Representative

_BRIEF_OUTPUTS, _BRIEF_VARIABLES, _VARIABLES = 4, 3, 8


def print_explanation(console: Console, explanation: Explanation) -> None:
    if explanation.quality:
        heading = f"What each output depends on, by a model of {counted(explanation.results, 'result')}"
        _print_block(console, heading, _share_lines(explanation, list(explanation.quality), _VARIABLES))
    for design in explanation.representatives:
        _print_design(console, explanation, design)
    _print_conclusion(console, explanation)


def print_brief_explanation(console: Console, explanation: Explanation, definition: StudyDefinition) -> None:
    """Of the objectives, or else of the first outputs, and of the best family."""
    names = definition.objectives or explanation.importance
    good = [name for name in names if explanation.importance.get(name)][:_BRIEF_OUTPUTS]
    what = "objectives" if definition.objectives else "outputs"
    heading = f"What the {what} depend on, by a model of the results (`manypeaks explain` says more)"
    _print_block(console, heading, _share_lines(explanation, good, _BRIEF_VARIABLES))
    for design in explanation.representatives[:1]:
        _print_design(console, explanation, design)
    _print_conclusion(console, explanation)


def print_prediction(
    console: Console, design: Mapping[str, Value], prediction: Prediction, definition: StudyDefinition
) -> None:
    _print_block(console, "Design", [f"{name} = {value}" for name, value in design.items()])
    heading = (
        f"Predicted from {counted(prediction.results, 'result')}, not simulated (± one standard deviation)"
    )
    _print_block(console, heading, list(_predicted_lines(prediction, definition)))
    for warning in prediction.warnings:
        console.print(plain(f"Warning: {warning}", "yellow"), soft_wrap=True)


def _predicted_lines(prediction: Prediction, definition: StudyDefinition) -> Iterator[str]:
    for name, column in prediction.outputs.items():
        value, error = column.item(), prediction.errors[name].item()
        figure = format_estimate(value, error) if math.isfinite(value) else "unknown"
        yield f"{name} = {figure}  [R² {findings.format_quality(prediction.quality[name])}]"
    yield from findings.describe_chances(prediction, of_limits=bool(definition.constraints))


def _share_lines(explanation: Explanation, outputs: list[str], most: int) -> list[str]:
    quality = {name: findings.format_quality(explanation.quality[name]) for name in outputs}
    return [f"{n}: {findings.describe_shares(explanation, n, most)}  [R² {quality[n]}]" for n in outputs]


def _print_design(console: Console, explanation: Explanation, design: Representative) -> None:
    lines = (
        [] if design.holds is None else [f"held back by {h}" for h in findings.describe_holds(design.holds)]
    )
    if gains := findings.describe_baseline_gains(design.baseline_gains, explanation.baseline):
        lines.append(f"against the baseline: {', '.join(gains)}")
    if design.as_built:
        lines.append(f"within the tolerances: {'; '.join(findings.describe_as_built(design.as_built))}")
    _print_block(console, f"Family {design.family}, design {design.id}", lines)


def _print_conclusion(console: Console, explanation: Explanation) -> None:
    for verdict, lines in (
        findings.describe_impasses(explanation) | findings.describe_stand_ins(explanation)
    ).items():
        _print_block(console, verdict, lines)
    for found in explanation.verifications:
        _print_block(
            console, f"Verification of design {found.id}", describe_verification(found, with_scatter=False)
        )
    if explanation.fixable:
        console.print(plain(findings.describe_fixable(explanation.fixable)), soft_wrap=True)
    if explanation.outlook:
        console.print(plain(findings.describe_outlook(explanation.outlook)), soft_wrap=True)
    for note in explanation.notes:
        console.print(plain(note, "dim"), soft_wrap=True)


def _print_block(console: Console, heading: str, lines: list[str]) -> None:
    if lines:
        console.print(plain(f"{heading}:", "bold"), soft_wrap=True)
        for line in lines:
            console.print(plain(f"  {line}"), soft_wrap=True)
        console.print()
