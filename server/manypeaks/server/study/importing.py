"""Earlier runs become parents, and designs without outputs are simulated first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.scoring import rows_with_outputs
from manypeaks.core.errors import InputError
from manypeaks.server.storage.records import Pack
from manypeaks.server.study import outcomes, stopping
from manypeaks.server.study.conflicts import Conflict, dispute
from manypeaks.server.study.evaluations import designs_of, encode_points, untagged_packs
from manypeaks.server.study.outcomes import Outcome
from manypeaks.server.study.rebuilding import rebuild
from manypeaks.server.study.repeats import beyond_stored
from manypeaks.server.study.seen import design_keys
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
        novelty = study.novelty_filter()
        is_new = novelty.admit(designs[known])
        new, unknown = known[is_new], unknown[novelty.admit(designs[unknown])]
        answered, mended = _without_result(study, designs, known[~is_new])
    _check_room(study, len(unknown), freed=len(answered))

    needs_rebuild = bool(mended) or any(candidate.attempts for candidate in answered.values())
    ids = {row: run.id for row, run in answered.items()} | {row: run.id for row, run in mended.items()}
    ids |= zip(new.tolist(), study.take_ids(len(new)), strict=True)
    if rows := sorted(ids):
        study.close(list(answered.values()))
        study.ledger.issued -= len(answered)
        if mended:
            study.take_back(
                "superseded", "replaced by an import", [run.to_take_back for run in mended.values()]
            )
        study.replace_spec(spec)
        own_records = [records[row] if records else Record() for row in rows]
        _store(study, [ids[row] for row in rows], designs[rows], table[rows], own_records)
    for pack in study.issue(np.full(len(unknown), UNTAGGED), encode_points(designs[unknown], spec)):
        study.queue(pack)
    if needs_rebuild:
        rebuild(study)
    elif ids or len(unknown):
        stopping.watch(study)
        study.search.end_generation(study)
        study.search.save(study)

    repeats = [] if noisy else [row for row in known.tolist() if row not in ids]
    stored = zip(repeats, outcomes.by_design(study.history, designs[repeats]) if repeats else (), strict=True)
    conflicts = filter(None, (dispute(study, row, first, table[row], spec) for row, first in stored if first))
    duplicates = int(inside.sum()) - len(ids) - len(unknown) - len(failed)
    outside = np.flatnonzero(~inside).tolist()
    return Imported(len(ids), len(unknown), duplicates, outside, list(conflicts), len(mended), failed)


def _without_result(study: Study, designs: Floats, rows: Ints) -> tuple[dict[int, Pack], dict[int, Outcome]]:
    """By row, the waiting candidates and the failed or retracted runs that have these rows' designs."""
    if not len(rows):
        return {}, {}
    keys, firsts = np.unique(design_keys(designs[rows]), return_index=True)
    row_of = dict(zip(keys.tolist(), rows[firsts].tolist(), strict=True))
    idle = [c for number in study.pending if not (c := study.open.alone(number)).unreported]
    waiting = design_keys(designs_of(idle, study.spec)).tolist()
    answered = {row_of[key]: candidate for key, candidate in zip(waiting, idle, strict=True) if key in row_of}
    if not study.ledger.failed and not study.ledger.retracted:
        return answered, {}
    last = zip(row_of.values(), outcomes.by_design(study.history, designs[rows[firsts]]), strict=True)
    return answered, {row: run for row, run in last if run and (run.takeback or run.outputs is None)}


def _check_room(study: Study, count: int, freed: int) -> None:
    left = study.spec.definition.budget - study.ledger.issued + freed
    if count > left:
        raise InputError("budget", f"has room for {left} more runs, but {count} rows lack outputs; raise it")
    if count > (room := study.spec.max_open - len(study.open) + freed):
        raise InputError("variables", f"{count} rows lack outputs, but only {room} can wait; import fewer")


def _store(study: Study, ids: list[int], designs: Floats, outputs: Floats, records: list[Record]) -> None:
    study.append(untagged_packs(ids, designs, study.spec), outputs, records, imported=True)
    study.ledger.imported += len(designs)
