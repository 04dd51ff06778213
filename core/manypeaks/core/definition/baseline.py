"""The design in production, which a study states with a `baseline` on its variables."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.study import StudyDefinition
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError, shorten, suggest


def baseline_design(
    definition: StudyDefinition, space: SearchSpace, labels: Mapping[str, Sequence[str]] | None = None
) -> Floats | None:
    """Its row, if one is stated, with NaN for a missing value and -1 for an unknown label.

    `labels` extends the declared lists with labels that only earlier runs have.
    """
    if not definition.baseline:
        return None
    row = [_cell(v, (labels or {}).get(name, v.labels)) for name, v in definition.variables.items()]
    design: Floats = space.canonical(np.array([row]))[0]
    return design


def _cell(variable: Variable, labels: Sequence[str]) -> float:
    value = variable.only_value if variable.baseline is None else variable.baseline
    if isinstance(value, str):
        return labels.index(value) if value in labels else -1.0
    return np.nan if value is None else value


def baseline_point(definition: StudyDefinition, space: SearchSpace) -> Floats | None:
    """Its point in the unit cube, unless there is none or a revision has shut it out."""
    design = baseline_design(definition, space)
    if design is None or not space.contains(design[None])[0]:
        return None
    point: Floats = space.encode(design[None])[0]
    return point


def check_baseline(definition: StudyDefinition) -> None:
    """Raise `InputError` unless the baseline, if there is one, is a whole design that the study allows."""
    space = SearchSpace.of(definition)
    if (design := baseline_design(definition, space)) is None:
        return
    if lacking := shorten(", ".join(compress(definition.variables, np.isnan(design))), 500):
        raise InputError(
            "variables", f"the baseline is missing for {lacking}; add it there, or remove it from the others"
        )
    for name, variable in compress(definition.variables.items(), ~space.allowed(design[None])[0]):
        raise InputError(f"variables.{name}.baseline", _explain_outside(variable))
    if name := space.broken_rule(design):
        if name in definition.rules:
            problem = f"the baseline breaks {shorten(definition.rules[name], 200)!r}"
            raise InputError(f"rules.{name}", f"{problem}; correct the baseline or the rule")
        raise InputError(f"formulas.{name}", "is not finite at the baseline; correct the one or the other")


def _explain_outside(variable: Variable) -> str:
    if isinstance(value := variable.baseline, str):
        return f"is {value!r}, which is not listed; {suggest(value, variable.labels)}"
    return f"is {value:.15g}, which the variable cannot take; give {variable.describe_numbers()}"
