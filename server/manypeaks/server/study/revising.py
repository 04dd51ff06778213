"""Revise: the problem changes in place, and the stored runs are judged anew."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.choosing.planning import complete_choice, shape_of
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition
from manypeaks.core.definition.changes import changes
from manypeaks.core.definition.space import check_rules
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.server.study import baseline, lifecycle, rejudging, repairs
from manypeaks.server.study.editions import Edition
from manypeaks.server.study.evaluations import convert_points, untagged_packs
from manypeaks.server.study.rebuilding import rebuild
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study


def revise(
    study: Study,
    wanted: StudyDefinition,
    earlier_values: Mapping[str, Value],
    *,
    dry_run: bool = False,
) -> list[str]:
    """Returns what changes, in words. The settings that `wanted` does not state stay as they are."""
    old = study.spec
    spec = _with_definition(old, wanted)
    found = changes(old.definition, spec.definition)
    lifecycle.check_settings(study, spec.definition)
    added = _values_of_added(study, spec.definition, earlier_values)
    if not added and all(change.is_setting for change in found):
        baseline.check(study, spec)
        if not dry_run:
            study.replace_spec(replace(spec, definition=old.definition))
            lifecycle.update(study, {change.key: getattr(spec.definition, change.key) for change in found})
        return list(map(str, found))
    check_rules(spec.definition)
    spec = replace(
        spec,
        outputs=_outputs(old, spec.definition),
        editions=(*old.editions, _edition(study)),
        earlier_values={**old.earlier_values, **added},
    )
    baseline.check(study, spec)
    effects = rejudging.effects(study, spec)
    if not dry_run:
        _apply(study, spec)
    earlier = [
        f"earlier runs count as {name} = {value!r}".removesuffix(".0") for name, value in added.items()
    ]
    return [*map(str, found), *earlier, *effects]


def _with_definition(old: Spec, wanted: StudyDefinition) -> Spec:
    kept = {key: getattr(old.definition, key) for key in wanted.unstated_settings}
    if wanted.seed is None:
        kept["seed"] = old.definition.seed
    # A file whose budget was not touched must not undo an update.
    if wanted.budget == old.requested_budget:
        kept["budget"] = old.definition.budget
    definition = wanted.model_copy(update=kept)
    requested, algorithm = _algorithm(old, definition)
    definition = definition.model_copy(update={"algorithm": algorithm}).with_settings({})  # which checks it
    return replace(old, definition=definition, requested=requested, requested_budget=wanted.budget)


def _algorithm(old: Spec, new: StudyDefinition) -> tuple[AlgorithmChoice, AlgorithmChoice]:
    """As requested, and complete. What the server chose stays while the problem is of the same kind."""
    shape, before = shape_of(new), shape_of(old.definition)
    is_alike = len({(each.objectives, each.domain.dimension, each.noisy) for each in (shape, before)}) == 1
    if new.algorithm == old.definition.algorithm or (new.algorithm == old.requested and is_alike):
        # Only checked, since completing it anew would add the options of a later release.
        complete_choice(old.definition.algorithm, shape, new.budget)
        return old.requested, old.definition.algorithm
    return new.algorithm, complete_choice(new.algorithm, shape, new.budget)


def _values_of_added(study: Study, new: StudyDefinition, given: Mapping[str, Value]) -> dict[str, Value]:
    """What earlier runs had for each new variable. The old variables must all stay, and keep their kind."""
    old = study.spec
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


def _outputs(old: Spec, new: StudyDefinition) -> tuple[str, ...]:
    layouts: list[Spec | Edition] = [old, *old.editions]
    raw = [name for each in layouts for name in each.outputs if name not in each.definition.formulas]
    others = [name for name in raw if name not in new.formulas and name not in new.variables]
    return tuple(dict.fromkeys([*lifecycle.first_outputs(new), *others]))


def _edition(study: Study) -> Edition:
    spec, ledger = study.spec, study.ledger
    return Edition(
        *(spec.definition, spec.requested, spec.outputs, spec.labels, spec.space.domain.dimension),
        *(ledger.rows, ledger.failures_recorded, ledger.next_id, ledger.handed_out, study.session.now),
    )


def _apply(study: Study, spec: Spec) -> None:
    waiting, row = study.open.packs, 0
    points = convert_points([pack.points for pack in waiting], spec.editions[-1], spec)
    for pack in waiting:
        pack.points = points[row : (row := row + len(pack.tags))].tobytes()
    study.replace_spec(spec)
    repairs.drop_outsiders(study, sorted(study.pending))
    if returning := rejudging.let_in_again(study, spec):
        repairs.reopen(study, returning, "a revision let it in again")
    if mended := rejudging.failures_that_pass(study.history):
        runs, tables = zip(*mended, strict=True)
        study.take_back("superseded", "judged anew", [run.to_take_back for run in runs])
        packs = untagged_packs([run.id for run in runs], np.array([run.design for run in runs]), spec)
        study.append(packs, np.array(tables), [run.record for run in runs], imported=False)
    study.ledger.idle_from_row = study.ledger.rows
    rebuild(study)
    baseline.follow_change(study)
