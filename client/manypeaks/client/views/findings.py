"""An explanation in words, for the terminal and the report alike."""

import math
from collections.abc import Mapping
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from manypeaks.client.designs import Result
from manypeaks.client.errors import ManypeaksError
from manypeaks.client.study import Study
from manypeaks.client.views.digest import counted, format_estimate, format_value
from manypeaks.core.findings import (
    Agreement,
    AsBuilt,
    Easing,
    Explanation,
    Hold,
    Impasse,
    Outlook,
    Prediction,
    poor_outputs,
)

# A variable with less of an output's variance is not named.
_NOTABLE_SHARE = 0.02
_MOST_BOUNDS = 6


def try_to_explain(study: Study, result: Result | None = None) -> Explanation:
    """For a view that shows the result too, so its notes do not repeat the result's warnings.

    Such a view is worth having without an explanation, which an older server cannot give.
    """
    try:
        explanation = study.explain()
        if result is None and explanation.notes and study.definition.reliability:
            result = study.result()
    except ManypeaksError as error:
        return Explanation(0, {}, {}, notes=(f"There is no explanation: {error}",))
    shown = () if result is None else result.warnings
    return replace(explanation, notes=tuple(note for note in explanation.notes if note not in shown))


def format_quality(quality: float) -> str:
    """Rounded down, so that no model looks perfect or good that is not."""
    if math.isnan(quality):
        return "unknown"
    figure = f"{math.floor(100 * quality + 1e-6) / 100:.2f}" if quality >= 0 else "below 0"
    return f"{figure} (poor)" if poor_outputs({"": quality}) else figure


def format_chance(chance: float) -> str:
    """A model is never certain."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def leading_shares(explanation: Explanation, output: str, most: int) -> list[tuple[str, float]]:
    """The variables that matter most to an output, and then all others together."""
    shares = sorted(explanation.importance[output].items(), key=lambda item: -item[1])
    named = [(name, share) for name, share in shares[:most] if share >= _NOTABLE_SHARE]
    if (rest := sum(share for _, share in shares[len(named) :])) >= _NOTABLE_SHARE:
        named.append((counted(len(shares) - len(named), "other"), rest))
    return named


def describe_shares(explanation: Explanation, output: str, most: int) -> str:
    if not explanation.importance[output]:
        return "no conclusion"
    named = (f"{name} {share:.0%}" for name, share in leading_shares(explanation, output, most))
    return ", ".join(named) or "the same in every run"


def describe_fixable(names: tuple[str, ...]) -> str:
    return f"These variables have next to no effect, and could be fixed: {', '.join(names)}."


def describe_holds(holds: tuple[Hold, ...]) -> list[str]:
    lines = [_describe_limit(hold) for hold in holds if hold.kind == "limit"]
    lines += [f"the rule {hold.name}" for hold in holds if hold.kind == "rule"]
    lines += ["the region in which simulations fail" for hold in holds if hold.kind == "failures"]
    if bounds := [_inequality(hold) for hold in holds if hold.kind == "bound"]:
        more = f" and {len(bounds) - _MOST_BOUNDS} more" if bounds[_MOST_BOUNDS:] else ""
        lines.append(f"the bound{'s' * (len(bounds) > 1)} {', '.join(bounds[:_MOST_BOUNDS])}{more}")
    return lines or ["no limit, bound or rule"]


def describe_impasses(explanation: Explanation) -> dict[str, list[str]]:
    """For each, a verdict to lines on its limits and on what is in the way."""
    return {_verdict(impasse): _impasse_lines(impasse) for impasse in explanation.impasses}


def _verdict(impasse: Impasse) -> str:
    *first, last = map(_inequality, impasse.limits)
    limits = f"{', '.join(first)} and {last} together" if first else last
    # A run that a revision has excluded may well meet them.
    unmet = f"Within the study's bounds and rules, no run meets {limits}"
    if impasse.is_predicted:
        return f"{unmet}, and the model predicts that no design does"
    return f"{unmet}, though the model cannot rule out that some design does"


def _impasse_lines(impasse: Impasse) -> list[str]:
    lines = [_describe_easing(limit) for limit in impasse.limits]
    if impasse.obstacles is not None:
        obstacles = describe_holds(impasse.obstacles) if impasse.obstacles else ["no bound or rule"]
        lines.append(f"in the way of the nearest design: {'; '.join(obstacles)}")
    return lines


def _describe_easing(limit: Easing) -> str:
    moves = []
    if limit.predicted is not None:
        error = max(limit.error or 0.0, 1e-3 * abs(limit.predicted - limit.at))  # the solver has one too
        moves.append(f"would have to move to a predicted {format_estimate(limit.predicted, error)}")
    if limit.reached is not None:
        moves.append(f"at {_admitting(limit.reached, limit)} it admits a design that has been simulated")
    return f"{_inequality(limit)}: {'; '.join(moves) or 'moving it alone is not known to help'}"


def _admitting(value: float, limit: Easing) -> str:
    """Rounded away from the limit, so that a limit of this very figure is met."""
    rounding = ROUND_CEILING if limit.side == "max" else ROUND_FLOOR
    digits = next((n for n in range(5, 15) if abs(value - limit.at) > 10.0 ** (2 - n) * abs(value)), 15)
    return format_value(float(Context(digits, rounding).create_decimal(repr(value))), 15)


def _inequality(hold: Hold | Easing) -> str:
    return f"{hold.name} {'≤' if hold.side == 'max' else '≥'} {format_value(hold.at or 0.0, 7)}"


def _describe_limit(hold: Hold) -> str:
    if hold.relaxed is None:
        return _inequality(hold)
    gains = " or ".join(f"{format_value(gain, 2)} in {name}" for name, gain in hold.gains.items())
    return f"{_inequality(hold)}: at {format_value(hold.relaxed, 7)}, a predicted gain of {gains}"


def describe_baseline_gains(gains: Mapping[str, float], baseline: Mapping[str, float]) -> list[str]:
    def describe(name: str, gain: float) -> str:
        share = f" ({abs(gain / baseline[name]):.1%})" if abs(gain) < 10 * abs(baseline[name]) else ""
        change = f"{'better' if gain > 0 else 'worse'} by {format_value(abs(gain), 4)}{share}"
        return f"{name} is {change if gain else 'the same'}"

    return [describe(name, gain) for name, gain in gains.items()]


def describe_as_built(built: AsBuilt) -> list[str]:
    weakest = f" (most often broken: {built.weakest})" if built.weakest else ""
    scatter = [f"{name} scatters by ± {format_value(size, 2)}" for name, size in built.scatter.items()]
    feasible = f"{format_chance(built.feasible_chance)} predicted to be feasible{weakest}"
    failing = f"{format_chance(built.failure_chance)} predicted to fail in simulation"
    return [feasible, *[failing] * (built.failure_chance >= 0.01), *scatter]


def describe_stand_ins(explanation: Explanation) -> dict[str, list[str]]:
    """For each stand-in, a verdict to a line on each of its outputs."""
    lines: dict[str, list[str]] = {}
    checked = {one.stand_in for one in explanation.stand_ins if math.isfinite(one.error)}
    for one in explanation.stand_ins:
        verdict = "and pays" if one.pays else "but does not pay so far"
        verdict = verdict if one.stand_in in checked else "and is on trial"
        heading = f"{one.stand_in} stands in for {one.analysis}, {verdict}"
        lines.setdefault(heading, []).append(f"{one.output}: {_describe_agreement(one)}")
    return lines


def _describe_agreement(one: Agreement) -> str:
    figures = {
        f"correlation {one.correlation:.3f}": one.correlation,
        f"reads {format_value(abs(one.offset), 3)} too {'low' if one.offset > 0 else 'high'}": one.offset
        or math.nan,
        f"the model errs by {format_value(one.error, 2)} with it": one.error,
        f"by {format_value(one.error_without, 2)} without": one.error_without + one.error,
    }
    known = [text for text, figure in figures.items() if math.isfinite(figure)]
    return f"{', '.join(known) or 'too early to tell'} ({counted(one.pairs, 'design')} with both runs)"


def describe_chances(prediction: Prediction, *, of_limits: bool) -> list[str]:
    feasible, failure = prediction.feasible_chance.item(), prediction.failure_chance.item()
    lines = []
    if of_limits and not math.isnan(feasible):
        lines.append(f"chance of meeting the limits: {format_chance(feasible)}")
    if failure:
        lines.append(f"chance that the simulation fails: {format_chance(failure)}")
    return lines


def describe_outlook(outlook: Outlook) -> str:
    def figure(gain: float) -> str:
        return format_value(gain, 2) if outlook.objective else f"{format_value(round(100 * gain, 2), 2)}%"

    measure = outlook.objective or "the trade-off's hypervolume"
    more = counted(outlook.simulations, "more simulation")
    if figure(outlook.high) in ("0", "0%"):
        return f"{more} are predicted to gain nothing in {measure}, unless a better region is still unseen."
    return (
        f"{more} are predicted to gain {figure(outlook.expected)} in {measure} "
        f"(likely {figure(outlook.low)} to {figure(outlook.high)})."
    )
