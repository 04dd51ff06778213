"""Makes a spec from a user's definition: for a new study, or for a revision."""

import secrets
from collections.abc import Mapping
from dataclasses import replace

from manypeaks.core.algorithms.choosing.planning import complete_choice, shape_of
from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition
from manypeaks.core.definition.baseline import check_baseline
from manypeaks.core.definition.space import check_rules
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.server.study.problem.editions import Edition
from manypeaks.server.study.problem.spec import Spec


def new_spec(definition: StudyDefinition) -> Spec:
    """Fill in the seed and the algorithm, or raise `InputError`."""
    check_rules(definition)
    check_baseline(definition)
    algorithm = complete_choice(definition.algorithm, shape_of(definition), definition.budget)
    seed = secrets.randbits(31) if definition.seed is None else definition.seed
    complete = definition.model_copy(update={"algorithm": algorithm, "seed": seed})
    outputs = _first_outputs(definition)
    return Spec(
        complete, definition.algorithm, definition.budget, outputs, in_parts=bool(definition.analyses)
    )


def _first_outputs(definition: StudyDefinition) -> tuple[str, ...]:
    """The outputs that a definition names, in the order of their columns."""
    formulas = definition.formula_set.of_outputs if definition.formulas else []
    named = [*definition.scored_outputs, *definition.required_outputs, *formulas]
    return tuple(dict.fromkeys([*named, *definition.analysis_set.owners]))


def redefined(old: Spec, wanted: StudyDefinition) -> Spec:
    """The settings that `wanted` does not state stay as they are."""
    kept = {key: getattr(old.definition, key) for key in wanted.unstated_settings}
    if wanted.seed is None:
        kept["seed"] = old.definition.seed
    # A file whose budget was not touched must not undo an update.
    if wanted.budget == old.requested_budget:
        kept["budget"] = old.definition.budget
    definition = wanted.model_copy(update=kept)
    requested, algorithm = _algorithm(old, definition)
    definition = definition.model_copy(update={"algorithm": algorithm}).with_settings({})  # which checks it
    lanes = list(old.lanes.by_name.values())
    return replace(
        old, definition=definition, requested=requested, requested_budget=wanted.budget, earlier_lanes=lanes
    )


def _algorithm(old: Spec, new: StudyDefinition) -> tuple[AlgorithmChoice, AlgorithmChoice]:
    """As requested, and complete. What the server chose stays while the problem is of the same kind."""
    shape, before = shape_of(new), shape_of(old.definition)
    is_alike = _kind(shape) == _kind(before)
    if new.algorithm == old.definition.algorithm or (new.algorithm == old.requested and is_alike):
        # Only checked, since completing it anew would add the options of a later release.
        complete_choice(old.definition.algorithm, shape, new.budget)
        return old.requested, old.definition.algorithm
    return new.algorithm, complete_choice(new.algorithm, shape, new.budget)


def _kind(shape: Shape) -> object:
    aim = shape.objectives if shape.has_objectives else "limits" if shape.constraints else "samples"
    return aim, shape.domain.dimension, shape.noisy, not shape.reliability


def values_of_added(old: Spec, new: StudyDefinition, given: Mapping[str, Value]) -> dict[str, Value]:
    """What earlier runs had for each new variable. The old variables must all stay, and keep their kind."""
    for name, variable in old.definition.variables.items():
        if name not in new.variables:
            remedy = "keep it and fix it, as in { value = 2 }"
            raise InputError(f"variables.{name}", f"cannot be removed, since runs depend on it; {remedy}")
        if bool(variable.labels) != bool(new.variables[name].labels):
            raise InputError(f"variables.{name}", "cannot change between numbers and labels; add a new one")
    added = {name: v for name, v in new.variables.items() if name not in old.definition.variables}
    for name, value in given.items():
        if name in old.earlier_values and old.earlier_values[name] != value:
            added[name] = new.variables[name]  # a correction
        elif name not in added and name not in old.earlier_values:
            raise InputError(f"earlier_values.{shorten(name)}", f"is no new variable; {suggest(name, added)}")
    for name in added.keys() & old.raw_outputs:
        raise InputError(f"variables.{name}", "is the name of a stored output; give the variable another")
    return {name: _earlier_value(name, variable, given.get(name)) for name, variable in added.items()}


def _earlier_value(name: str, variable: Variable, given: Value | None) -> Value:
    given = variable.only_value if given is None else given
    if given is None:
        remedy = f"say which value earlier runs had, as in `--earlier {name}=VALUE`, or first add it as fixed"
        raise InputError(f"variables.{name}", f"is new; {remedy}")
    if isinstance(given, str) != bool(variable.labels):
        raise InputError(f"earlier_values.{name}", f"must be a {'label' if variable.labels else 'number'}")
    return given


def outputs_after(old: Spec, new: StudyDefinition) -> tuple[str, ...]:
    layouts: list[Spec | Edition] = [old, *old.editions]
    raw = [name for each in layouts for name in each.outputs if name not in each.definition.formulas]
    others = [name for name in raw if name not in new.formulas and name not in new.variables]
    return tuple(dict.fromkeys([*_first_outputs(new), *others]))
