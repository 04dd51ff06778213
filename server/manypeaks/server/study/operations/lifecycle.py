"""Creating a study again, changing its settings, pausing and resuming it."""

import math
from collections.abc import Mapping
from dataclasses import replace

from manypeaks.core.definition import AlgorithmChoice, StudyDefinition
from manypeaks.core.definition.changes import changes
from manypeaks.core.errors import InputError, suggest
from manypeaks.server.errors import AlreadyExistsError
from manypeaks.server.study.operations import baseline
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import stopping
from manypeaks.server.study.state import Study


def reopen(study: Study, definition: StudyDefinition) -> None:
    """Accept a second creation of the same study. Its budget can rise this way, but never fall."""
    spec = study.spec
    if field := _first_difference(spec.definition, spec.requested, definition):
        if _is_from_before_a_revision(spec, definition):
            return
        raise AlreadyExistsError(
            f"a study named {definition.name!r} exists already, and its {field} differs. To change the "
            "study and keep its results, use `manypeaks revise`; or else choose another name"
        )
    # A worker that starts with the old file must not undo a cut in the budget.
    if definition.budget > study.spec.requested_budget:
        update(study, {"budget": max(definition.budget, study.spec.definition.budget)})
        study.replace_spec(replace(study.spec, requested_budget=definition.budget))
    baseline.settle(study)


def update(study: Study, settings: Mapping[str, object]) -> None:
    before = study.spec.definition
    definition = before.with_settings(settings)
    check_settings(study, definition)
    spec = replace(study.spec, definition=definition)
    if has_new_baseline := definition.baseline != before.baseline:
        baseline.check(study, spec)
    if definition != before:
        study.replace_spec(spec)
    if definition.reliability and definition.tolerances != before.tolerances:
        rebuild(study)
    if definition.stop != before.stop:
        stopping.watch_anew(study)
    (baseline.follow_change if has_new_baseline else baseline.settle)(study)


def check_settings(study: Study, definition: StudyDefinition) -> None:
    stored = [*study.spec.raw_outputs, *(definition.analysis_set.owners if definition.analyses else ())]
    has_results = study.ledger.budget.results > 0
    for name in definition.formula_set.stop_inputs if definition.stop.when and has_results else ():
        if name not in stored:
            raise InputError("stop.when", f"the output {name!r} was never stored; {suggest(name, stored)}")
    budget, paid = definition.budget, math.ceil(study.ledger.paid(study.spec))
    if budget < min(paid, study.spec.definition.budget):
        raise InputError("budget", f"is {budget}, but {paid} runs have started; give at least that")


def pause(study: Study) -> None:
    study.ledger.watch.set_paused(True)


def resume(study: Study) -> None:
    """End a pause or, if there is none, go past the study's `[stop]`."""
    if study.state != "paused":
        study.ledger.watch.go_past(study.spec.definition.stop, study.session.now, study.ledger.extent.rows)
    study.ledger.watch.set_paused(False)
    study.ledger.streak.end()


def _is_from_before_a_revision(spec: Spec, definition: StudyDefinition) -> bool:
    """Its workers can go on, unless they would ignore a new variable."""
    unknown = {name: v for name, v in spec.definition.variables.items() if name not in definition.variables}
    is_as_before = all(v.only_value == spec.earlier_values.get(name, ()) for name, v in unknown.items())
    differences = (_first_difference(each.definition, each.requested, definition) for each in spec.editions)
    return is_as_before and not all(differences)


def _first_difference(old: StudyDefinition, requested: AlgorithmChoice, new: StudyDefinition) -> str:
    left_open: dict[str, object] = {"seed": old.seed} if new.seed is None else {}
    if new.algorithm == requested:
        left_open["algorithm"] = old.algorithm
    found = [change for change in changes(old, new.model_copy(update=left_open)) if not change.is_setting]
    # A default algorithm follows from the problem, so the problem is named first.
    first = min(found, key=lambda change: change.key in ("seed", "schedule", "algorithm"), default=None)
    return "" if first is None else "algorithm" if first.key == "algorithm" else first.field
