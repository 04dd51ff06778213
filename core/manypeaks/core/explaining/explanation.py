"""Puts an explanation together, and draws no conclusion from a poor model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import shorten
from manypeaks.core.explaining.emulator import Emulator
from manypeaks.core.explaining.holds import find_holds
from manypeaks.core.explaining.impasses import find_impasses
from manypeaks.core.explaining.outlook import find_outlook
from manypeaks.core.explaining.shares import fixable, variance_shares
from manypeaks.core.explaining.tolerances import as_built
from manypeaks.core.findings import GOOD_QUALITY, Explanation, Representative, poor_outputs

MOST_FAMILIES = 50


@dataclass(frozen=True, eq=False)
class Baseline:
    design: Floats | None  # None where the model has nothing to say of it
    outputs: Floats  # the scored ones, as simulated; NaN without a result


@dataclass(frozen=True, eq=False)
class Question:
    """The parts of a study that its runs do not show."""

    ids: Sequence[int]  # of the representatives, which are the first of `Runs.best`
    outputs: Floats  # their scored outputs, as the result has them
    is_feasible: bool
    baseline: Baseline | None
    simulations: int  # that the outlook is for; 0 if no design is left to try
    chances: Mapping[int, float] = field(default_factory=dict)  # by id, in a study with a reliability


def explain(emulator: Emulator, question: Question) -> Explanation:
    objectives = list(emulator.definition.objectives)
    can_conclude = bool(objectives) and question.is_feasible and not emulator.poor_near_best
    baseline = _baseline_outputs(emulator, question.baseline)
    impasses = () if question.is_feasible else find_impasses(emulator)
    return Explanation(
        results=emulator.runs.total,
        quality=emulator.quality,
        importance=(shares := variance_shares(emulator)),
        fixable=fixable(shares, emulator.scored or emulator.names),
        representatives=tuple(_representatives(emulator, question, baseline, can_conclude=can_conclude)),
        baseline={} if baseline is None else dict(zip(objectives, baseline.tolist(), strict=False)),
        outlook=find_outlook(emulator, question.simulations)
        if can_conclude and question.simulations and not emulator.definition.reliability
        else None,
        notes=(*describe_poor(emulator), *_notes(emulator, question, baseline, is_stuck=bool(impasses))),
        impasses=impasses,
    )


def _baseline_outputs(emulator: Emulator, baseline: Baseline | None) -> Floats | None:
    if (
        baseline is None
        or not (np.abs(baseline.outputs[: len(emulator.definition.objectives)]) < 1e100).all()
    ):
        return None
    if baseline.design is None or not emulator.scored:
        return baseline.outputs
    outputs: Floats = emulator.without_noise(baseline.design[None], baseline.outputs[None])[0]
    return outputs


def _representatives(
    emulator: Emulator, question: Question, baseline: Floats | None, *, can_conclude: bool
) -> Iterator[Representative]:
    definition, objectives = emulator.definition, emulator.scoring.objectives
    for place, (number, outputs) in enumerate(zip(question.ids, question.outputs, strict=True)):
        row = int(emulator.runs.best[place])
        gains = (
            [] if baseline is None else (objectives(baseline[None]) - objectives(outputs[None]))[0].tolist()
        )
        built = (
            as_built(emulator, emulator.runs.designs[row], outputs, len(question.ids))
            if can_vary(emulator)
            else None
        )
        if built and number in question.chances:  # one design is to have one chance
            built = replace(built, feasible_chance=question.chances[number])
        yield Representative(
            family=place + 1,
            id=number,
            holds=find_holds(emulator, row, outputs) if can_conclude else None,
            baseline_gains=dict(zip(definition.objectives, gains, strict=False)),
            as_built=built,
        )


def can_vary(emulator: Emulator) -> bool:
    is_known = emulator.definition.constraints.keys().isdisjoint(emulator.poor_near_best)
    return bool(emulator.scored and len(emulator.scatter.columns)) and is_known


def describe_poor(emulator: Emulator) -> list[str]:
    unknown = [name for name, quality in emulator.quality.items() if np.isnan(quality)]
    poor = [name for name in poor_outputs(emulator.quality) if name not in unknown]
    huge, unknown = emulator.huge, [name for name in unknown if name not in emulator.huge]
    sentences = {
        f"The model of {_listed(poor)} is poor over the whole space (R² below {GOOD_QUALITY}).": poor,
        f"Values of 1e100 or more count as penalties, so {_listed(huge)} has no model. Rescale it.": huge,
        f"There are too few distinct results to check the model of {_listed(unknown)}.": unknown,
    }
    return [sentence for sentence, names in sentences.items() if names]


def _notes(
    emulator: Emulator, question: Question, baseline: Floats | None, *, is_stuck: bool
) -> Iterator[str]:
    if unexplored := list(emulator.unexplored):
        yield f"The runs cover too little of the space to say what {_listed(unexplored)} depends on."
    if not (question.is_feasible or is_stuck):
        yield "No design is feasible, so nothing is said of what holds one back or of more simulations."
    elif is_stuck or not emulator.definition.objectives:
        pass  # there is no gain to speak of
    elif poor := list(emulator.poor_near_best):
        yield (
            f"Near the best designs the model of {_listed(poor)} is not shown to be good, so nothing is said "
            "of what holds them back or of more simulations."
        )
    elif not emulator.trusts(emulator.scored):
        yield "Near the best designs the model does predict well, and what is said of them rests on that."
    if emulator.scored and len(emulator.scatter.columns) and not can_vary(emulator):
        cause = "since the model of a limit is poor near the best designs"
        if emulator.definition.reliability:
            yield f"The chances as built are in doubt, {cause}. `manypeaks verify` checks a design's."
        else:
            yield f"Nothing is said of the tolerances, {cause}."
    if question.baseline and baseline is None:
        yield "The baseline has no value for an objective, so nothing is compared with it."
    elif baseline is not None and emulator.scoring.violation(baseline[None])[0] > 0:
        yield "The baseline does not meet the limits."
    variables = emulator.definition.variables.items()
    if fixed := [name for name, v in variables if v.spread.size and v.only_value is not None]:
        yield f"The tolerance of {_listed(fixed)} is left out: no run shows what a fixed variable does."


def _listed(names: list[str]) -> str:
    return shorten(", ".join(map(repr, names)), 300)
