"""Revise: the problem changes in place, and the stored runs are judged anew."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.changes import changes
from manypeaks.core.definition.space import check_rules
from manypeaks.core.definition.variables import Value
from manypeaks.server.study.operations import baseline, lifecycle, repairs
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.operations.revising import rejudging
from manypeaks.server.study.operations.revising.refiling import Refiling
from manypeaks.server.study.problem import drafting
from manypeaks.server.study.problem.editions import Edition
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.completed import convert_points, untagged_packs
from manypeaks.server.study.state import Study

# So many of the best designs are given what they lack at once. The search decides on the others.
_FIRST_COMPLETIONS = 3


def revise(
    study: Study,
    wanted: StudyDefinition,
    earlier_values: Mapping[str, Value],
    *,
    dry_run: bool = False,
    runs_as: Sequence[str] = (),
) -> list[str]:
    """Returns what changes, in words. The settings that `wanted` does not state stay as they are."""
    old = study.spec
    spec = drafting.redefined(old, wanted)
    found = changes(old.definition, spec.definition)
    lifecycle.check_settings(study, spec.definition)
    added = drafting.values_of_added(old, spec.definition, earlier_values)
    if not added and not runs_as and all(change.is_setting for change in found):
        baseline.check(study, spec)
        if not dry_run:
            study.replace_spec(replace(spec, definition=old.definition))
            lifecycle.update(study, {change.key: getattr(spec.definition, change.key) for change in found})
        return list(map(str, found))
    check_rules(spec.definition)
    spec = replace(
        spec,
        outputs=drafting.outputs_after(old, spec.definition),
        editions=(*old.editions, _edition(study)),
        earlier_values={**old.earlier_values, **added},
    )
    unseen, has_gaps = rejudging.unseen_outputs(study, spec)
    spec = replace(spec, in_parts=old.in_parts or has_gaps or bool(spec.definition.analyses))
    refiling = Refiling(study, spec, runs_as)
    baseline.check(study, spec)
    demoted = ["no design is an answer until it has had the real runs, which the best ones get first"]
    effects = [*refiling.effects(), *unseen, *(demoted if runs_as else rejudging.effects(study, spec))]
    if not dry_run:
        _apply(study, spec, refiling)
    earlier = [f"earlier runs count as {name} = {added[name]!r}".removesuffix(".0") for name in added]
    return [*map(str, found), *earlier, *effects]


def _edition(study: Study) -> Edition:
    spec, extent = study.spec, study.ledger.extent
    ends = extent.rows, extent.failures_recorded, study.ledger.designs.next_id, extent.handed_out
    layout = spec.outputs, spec.labels, spec.space.domain.dimension
    return Edition(spec.definition, spec.requested, *layout, *ends, study.session.now)


def _apply(study: Study, spec: Spec, refiling: Refiling) -> None:
    waiting, row = study.open.packs, 0
    points = convert_points([pack.points for pack in waiting], spec.editions[-1], spec)
    for pack in waiting:
        pack.points = points[row : (row := row + len(pack.tags))].tobytes()
    study.replace_spec(spec)
    refiling.apply()
    repairs.drop_outsiders(study, sorted(study.open.pending))
    if returning := rejudging.let_in_again(study, spec):
        repairs.reopen(study, returning, "a revision let it in again")
    if mended := rejudging.failures_that_pass(study.history):
        runs, tables = zip(*mended, strict=True)
        study.take_back("superseded", "judged anew", [run.to_take_back for run in runs])
        packs = untagged_packs([run.id for run in runs], np.array([run.design for run in runs]), spec)
        study.store(packs, np.array(tables), [run.record for run in runs], imported=False)
    study.ledger.watch.grant_stall(study.ledger.extent.rows)
    study.replace_spec(replace(spec, first_fresh_row=study.ledger.extent.rows))
    rebuild(study)
    baseline.follow_change(study)
    study.open.queue(study.search.complete_the_best(study, _FIRST_COMPLETIONS))
