"""What the terminal and the HTML report both say about a study: its result and progress, in brief."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from manypeaks.client.designs import Evaluations, Family, Result
from manypeaks.client.status import Status
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.variables import Value

# A worker that is connected takes a run sooner than this, unless the search is slow to propose one.
_IDLE_SECONDS = 3.0


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 design" or "1,200 designs"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def format_value(value: Value, digits: int = 5) -> str:
    """A label or whole number as it is, and any other number to so many significant digits."""
    if not isinstance(value, float):
        return str(value)
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"  # adding zero turns -0 into 0


def digits_for(name: str, definition: StudyDefinition) -> int:
    """Enough to tell optima apart that nearly tie, and the values of a narrow variable far from zero."""
    variable = definition.variables.get(name)
    if variable and variable.min is not None and variable.max is not None and variable.min < variable.max:
        narrowness = max(-variable.min, variable.max) / (variable.max - variable.min)
        return max(5, 3 + math.ceil(math.log10(max(narrowness, 1.0))))
    return 7 if list(definition.objectives) == [name] else 5


def format_span(family: Family, name: str, digits: int = 5) -> str:
    """The values that a variable or output takes within a family. `digits` is for a single value."""
    if name in family.labels:
        return ", ".join(family.labels[name])
    low, high = (float(end) for end in family.ranges[name])
    if low == high:
        return format_value(low, digits)
    # A narrow range far from zero needs more digits, or its ends would look the same.
    most = max(digits, 6)
    digits = next((n for n in range(3, most) if format_value(low, n) != format_value(high, n)), most)
    ends = dict.fromkeys(format_value(end, max(digits, _whole_digits(end))) for end in (low, high))
    return " to ".join(ends)


def _whole_digits(value: float) -> int:
    return len(f"{abs(value):.0f}") if abs(value) < 1e7 else 0


def format_estimate(value: float, error: float) -> str:
    """Such as "12.35 ± 0.21": the error to two digits, and the value to the same place."""
    if not error > 1e-7 * abs(value):
        return format_value(value, 7)
    digits = 2 + math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error))
    return f"{format_value(value, digits)} ± {format_value(error, 2)}"


def format_spent(simulations: float) -> str:
    """A run of one analysis spends a fraction of a simulation."""
    return f"{simulations:,.2f}".rstrip("0").rstrip(".")


def describe_spent(status: Status) -> str:
    return f"{format_spent(status.spent)} of {counted(status.budget, 'simulation')}"


def format_duration(seconds: float, *, exactly: bool = False) -> str:
    """In its two largest units. With `exactly`, less than a minute keeps its fractions of a second."""
    if exactly and seconds < 60:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(math.ceil(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days:,} d {hours} h"
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def is_idle(status: Status) -> bool:
    return not status.in_flight and (datetime.now(UTC) - status.updated).total_seconds() > _IDLE_SECONDS


def describe_state(status: Status) -> str:
    if status.state == "exhausted":
        return "finished: every possible design has been simulated"
    if reached := describe_stop(status):
        return f"finished: {reached}"
    return "paused after failures in a row" if status.paused_by_failures else status.state


def describe_stop(status: Status) -> str:
    """Which part of `[stop]` has ended the study; empty if none has."""
    stop = status.definition.stop
    return {
        "hours": f"its {stop.hours or 0:g} h are over",
        "stall": f"{counted(stop.stall or 0, 'simulation')} in a row brought no gain",
        "when": f"a feasible design meets {stop.when}",
    }.get(status.stop_reason, "")


def describe_algorithm(status: Status) -> str:
    choice = status.definition.algorithm
    chosen = " (chosen by the server)" if status.algorithm_chosen_by_server else ""
    parts = [f"{choice.name}{chosen}", f"population {choice.population}"]
    parts += [extra for extra, on in (("surrogate", choice.surrogate), ("refine", choice.refine)) if on]
    parts.append(f"seed {status.definition.seed}")
    return ", ".join(parts)


def describe_result(result: Result, definition: StudyDefinition) -> str:
    """One sentence on what was found."""
    if not len(result):
        return "No design is complete yet."
    if not result.feasible.any():
        if definition.reliability and meets_limits(result, definition).any():
            return f"The reliability of {definition.reliability} is not reached. These designs come nearest."
        return "No feasible design was found. These violate the constraints least."
    if not definition.objectives:
        if not definition.constraints:
            return f"{counted(len(result), 'design')} sampled."
        families = counted(len(result.families), "family", "families")
        return f"{counted(len(result), 'feasible design')} in {families}."
    behind = sum(not family.globally_optimal for family in result.families)
    if len(definition.objectives) == 1:
        found = counted(len(result.families), "distinct design")
    else:
        families = counted(len(result.families), "family", "families")
        found = f"{counted(len(result), 'design')} in {families}"
    if not behind:
        return f"{found}."
    return (
        f"{found}: {len(result.families) - behind} best found, {counted(behind, 'runner-up', 'runners-up')}."
    )


def meets_limits(designs: Evaluations, definition: StudyDefinition) -> Bools:
    """As drawn. With a reliability or noise, a design needs more than that to be feasible."""
    outputs = (
        np.array([designs.outputs[name] for name in definition.scored_outputs]).reshape(-1, len(designs)).T
    )
    return np.asarray(Scoring(definition).violation(outputs) == 0)


def describe_noise(result: Result) -> str:
    """What to know about the figures of a noisy study; empty for any other."""
    if not (result.estimates and len(result)):
        return ""
    return (
        "The study is noisy, so the outputs of the best designs are estimates. A design counts as feasible "
        "if its estimates meet each limit with a margin for their errors."
    )


def describe_standing(family: Family, result: Result) -> str:
    if not result.feasible.any():
        return "infeasible"
    return "best found" if family.globally_optimal else "runner-up"


def standing_words(definition: StudyDefinition) -> dict[str, str]:
    """The standings whose usual word would claim too much in this study, and what to call them."""
    words = {"feasible": "feasible as drawn"} if definition.reliability else {}
    if not definition.scored_outputs:
        return dict.fromkeys(("best found", "feasible"), "sampled")
    return words if definition.objectives else words | {"best found": "feasible"}


def free_variables(definition: StudyDefinition) -> list[str]:
    """The variables that are not fixed at one value."""
    return [name for name, variable in definition.variables.items() if variable.only_value is None]


def to_numbers(definition: StudyDefinition, values: Mapping[str, Any]) -> Floats:
    """Named columns as rows of designs, in which a label stands as its position in the declared list."""

    def numbers(name: str, labels: tuple[str, ...]) -> Any:
        position = {label: index for index, label in enumerate(labels)}
        return [position.get(label, len(labels)) for label in values[name]] if labels else values[name]

    columns = [numbers(name, variable.labels) for name, variable in definition.variables.items()]
    return np.array(columns, np.float64).T


def switched_off(definition: StudyDefinition, values: Mapping[str, Any]) -> dict[str, Bools]:
    """For each variable that has a condition `active`, the designs in which it is off."""
    if all(variable.active is None for variable in definition.variables.values()):
        return {}
    designs, formulas = to_numbers(definition, values), definition.formula_set
    names = [name for name in formulas.program.order if name not in formulas.of_outputs]
    return formulas.settle(len(designs), dict(zip(definition.variables, designs.T, strict=True)), names)


def representative_rows(result: Result) -> Ints:
    """For each family, the row of its representative."""
    row_of = {id_: row for row, id_ in enumerate(result.ids.tolist())}
    return np.array([row_of[family.representative_id] for family in result.families], np.int64)


def minimised(designs: Evaluations, definition: StudyDefinition) -> Floats:
    """One column per objective, lower is better, and small enough to square."""
    senses = definition.objectives.items()
    columns = [designs.outputs[name] * (1 if sense == "minimize" else -1) for name, sense in senses]
    return np.clip(np.column_stack(columns), -1e100, 1e100)


def spread_rows(points: Floats, count: int, first: Sequence[int] = ()) -> Ints:
    """Up to `count` rows: `first`, then each time the one that is farthest from all so far."""
    low, high = np.percentile(points, [2, 98], axis=0, method="nearest")  # an outlier must not set the scale
    scaled = np.clip((points - low) / np.where(high > low, high - low, 1.0), -0.1, 1.1)
    wanted = list(dict.fromkeys(first))
    chosen: list[int] = []
    distance = np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        row = wanted[len(chosen)] if len(chosen) < len(wanted) else int(distance.argmax())
        chosen.append(row)
        distance = np.minimum(distance, np.linalg.norm(scaled - scaled[row], axis=1))
        distance[row] = -1.0
    return np.array(chosen, np.int64)


def shortlist(result: Result, definition: StudyDefinition, count: int) -> Ints:
    """A few rows that show the range of choice, in the order of the first objective.

    They are the best family's representative, the best design for each objective if there are few, the
    next families' representatives, and then designs that fill the widest gaps in the trade-off. Without
    objectives they are the representatives, and then the designs that differ most.
    """
    if not result.feasible.any():
        return np.argsort(result.violation, kind="stable")[:count]
    if len(definition.objectives) == 1:
        return np.arange(min(count, len(result)))
    if not definition.objectives:
        points = to_numbers(definition, result.values)
        return np.sort(spread_rows(points, count, representative_rows(result).tolist()))
    objectives = minimised(result, definition)
    leader, *others = representative_rows(result).tolist()
    extremes = objectives.argmin(axis=0).tolist() if objectives.shape[1] < min(count, 5) else []
    rows = spread_rows(objectives, count, [leader, *extremes, *others[: count // 2]])
    return rows[np.argsort(objectives[rows, 0], kind="stable")]
