"""Creating a study, changing its settings, pausing and resuming it."""

import secrets
from collections.abc import Mapping
from dataclasses import replace

from manypeaks.core.algorithms.choosing.planning import complete_choice, shape_of
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import InputError
from manypeaks.server.errors import AlreadyExistsError
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study


def new_spec(definition: StudyDefinition) -> Spec:
    """Fill in the seed and the algorithm, or raise `InputError`."""
    algorithm = complete_choice(definition.algorithm, shape_of(definition), definition.budget)
    seed = secrets.randbits(31) if definition.seed is None else definition.seed
    complete = definition.model_copy(update={"algorithm": algorithm, "seed": seed})
    return Spec(complete, definition.algorithm, definition.budget, tuple(definition.required_outputs))


def reopen(study: Study, definition: StudyDefinition) -> None:
    """Accept a second creation of the same study. Its budget can rise this way, but never fall."""
    if field := _first_difference(study.spec, definition):
        raise AlreadyExistsError(
            f"a study named {definition.name!r} exists already, and its {field} differs; choose another "
            "name or delete it. To carry its results over, export them and import them into the new study"
        )
    # A worker that starts with the old file must not undo a cut in the budget.
    if definition.budget > study.spec.requested_budget:
        update(study, {"budget": max(definition.budget, study.spec.definition.budget)})
        study.replace_spec(replace(study.spec, requested_budget=definition.budget))


def update(study: Study, settings: Mapping[str, object]) -> None:
    definition = study.spec.definition.with_settings(settings)
    if definition.budget < study.ledger.issued:
        problem = f"is {definition.budget}, but {study.ledger.issued} runs have started; give at least that"
        raise InputError("budget", problem)
    if definition != study.spec.definition:
        study.replace_spec(replace(study.spec, definition=definition))


def pause(study: Study) -> None:
    study.ledger.paused = study.changed = True


def resume(study: Study) -> None:
    study.ledger.paused, study.ledger.streak, study.changed = False, [], True


def _first_difference(spec: Spec, new: StudyDefinition) -> str:
    old = spec.definition
    for table in ("variables", "objectives", "constraints"):
        before, after = getattr(old, table), getattr(new, table)
        for name in {**before, **after}:
            if before.get(name) != after.get(name):
                return f"{table}.{name}"
    if list(old.variables) != list(new.variables):
        return "order of variables"
    if new.schedule != old.schedule:
        return "schedule"
    if new.seed not in (None, old.seed):
        return "seed"
    if new.algorithm not in (spec.requested, old.algorithm):
        return "algorithm"
    return ""
