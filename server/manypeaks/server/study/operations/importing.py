"""Earlier runs become parents, and designs without outputs are simulated first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.scoring import rows_with_outputs
from manypeaks.core.errors import InputError
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.operations.conflicts import Conflict, dispute
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.operations.repeats import beyond_stored
from manypeaks.server.study.runs import closed, stopping
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import design_keys, designs_of, encode_points, untagged_packs
from manypeaks.server.study.state import Study
from manypeaks.v1.records import Record


@dataclass(frozen=True)
class Imported:
    imported: int
    queued: int
    duplicates: int
    outside_rows: list[int]
    conflicts: list[Conflict]
    mended: int
    failed: Mapping[int, str]  # row to reason


def import_evaluations(
    study: Study, designs: Floats, outputs: Mapping[str, Floats], records: Sequence[Record] = ()
) -> Imported:
    """A result for a design that has none keeps that design's id, unless a worker is simulating it."""
    spec = study.spec.with_outputs(outputs)
    designs = spec.space.canonical(designs)
    table = spec.output_table(designs, outputs)
    has_outputs = rows_with_outputs(spec.required_outputs, outputs, len(designs))
    inside = spec.space.contains(designs)
    results = np.flatnonzero(inside & has_outputs)
    failed = {int(results[place]): reason for place, reason in spec.non_finite_rows(table[results]).items()}
    # Results go first, so that a design listed both with and without outputs is not simulated.
    known, unknown = np.setdiff1d(results, list(failed)), np.flatnonzero(inside & ~has_outputs)
    if noisy := spec.definition.noisy:
        known, unknown = beyond_stored(study, spec, designs, table, known, unknown)
        answered, mended = _without_result(study, designs, known)
        new = np.setdiff1d(known, [*answered, *mended])
    else:
        novelty = study.search.novelty_filter(study)
        is_new = novelty.admit(designs[known])
        new, unknown = known[is_new], unknown[novelty.admit(designs[unknown])]
        answered, mended = _without_result(study, designs, known[~is_new])
    _check_room(study, len(unknown), freed=len(answered))

    needs_rebuild = bool(mended) or any(pack.attempts for pack in answered.values())
    ids = {row: run.id for row, run in answered.items()} | {row: run.id for row, run in mended.items()}
    ids |= zip(new.tolist(), study.ledger.designs.take_ids(len(new)), strict=True)
    if rows := sorted(ids):
        study.refund(list(answered.values()))
        if replaced := [run.to_take_back for run in mended.values()]:
            study.take_back("superseded", "replaced by an import", replaced)
        study.replace_spec(spec)
        packs = untagged_packs([ids[row] for row in rows], designs[rows], spec)
        told = [records[row] if records else Record() for row in rows]
        study.complete(packs, table[rows], told, imported=True)
        study.ledger.budget.book(imported=len(rows))
    study.open.queue(study.issue(np.full(len(unknown), UNTAGGED), encode_points(designs[unknown], spec)))
    if needs_rebuild:
        rebuild(study)
    elif ids or len(unknown):
        stopping.watch(study)
        study.search.learn(study)

    repeats = [] if noisy else [row for row in known.tolist() if row not in ids]
    stored = zip(repeats, closed.by_design(study.history, designs[repeats]) if repeats else (), strict=True)
    conflicts = filter(None, (dispute(study, row, first, table[row], spec) for row, first in stored if first))
    duplicates = int(inside.sum()) - len(ids) - len(unknown) - len(failed)
    outside = np.flatnonzero(~inside).tolist()
    return Imported(len(ids), len(unknown), duplicates, outside, list(conflicts), len(mended), failed)


def _without_result(study: Study, designs: Floats, rows: Ints) -> tuple[dict[int, Pack], dict[int, Run]]:
    """By row, the pending runs and the failed or retracted runs that have these rows' designs."""
    if not len(rows):
        return {}, {}
    keys, firsts = np.unique(design_keys(designs[rows]), return_index=True)
    row_of = dict(zip(keys.tolist(), rows[firsts].tolist(), strict=True))
    idle = [c for number in study.open.pending if not (c := study.open.alone(number)).unreported]
    waiting = design_keys(designs_of(idle, study.spec)).tolist()
    answered = {row_of[key]: pack for key, pack in zip(waiting, idle, strict=True) if key in row_of}
    if not study.ledger.budget.failed and not study.ledger.designs.retracted:
        return answered, {}
    last = zip(row_of.values(), closed.by_design(study.history, designs[rows[firsts]]), strict=True)
    return answered, {row: run for row, run in last if run and (run.takeback or run.outputs is None)}


def _check_room(study: Study, count: int, freed: int) -> None:
    if count > (left := study.budget_left + freed):
        raise InputError("budget", f"has room for {left} more runs, but {count} rows lack outputs; raise it")
    if count > (room := study.places_left + freed):
        raise InputError("variables", f"{count} rows lack outputs, but only {room} can wait; import fewer")
