"""Earlier runs become evidence, and designs without outputs are simulated first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError
from manypeaks.server.study.operations.conflicts import Conflict
from manypeaks.server.study.operations.importing.filing import Filing, Pieces
from manypeaks.server.study.operations.importing.repeats import beyond_stored
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.runs import stopping
from manypeaks.server.study.runs.completed import encode_points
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
    partial: int
    extended: int


def import_evaluations(
    study: Study,
    designs: Floats,
    outputs: Mapping[str, Floats],
    records: Sequence[Record] = (),
    analysis: str = "",
) -> Imported:
    """A result for a known design keeps that design's id. It never replaces a result, or a leased run."""
    spec = study.spec.with_outputs(outputs)
    designs = spec.space.canonical(designs)
    pieces, inside = Pieces(spec, designs, outputs, analysis), spec.space.contains(designs)
    table, whole = spec.output_table(designs, outputs), np.flatnonzero(inside & pieces.is_whole)
    failed = {int(whole[place]): reason for place, reason in spec.non_finite_rows(table[whole]).items()}
    known = np.setdiff1d(np.flatnonzero(inside & pieces.has_any), list(failed))
    unknown = bare = np.flatnonzero(inside & ~pieces.has_any)
    if spec.definition.noisy:
        known, unknown = beyond_stored(study, spec, designs, table, known, unknown, analysis)
        is_new = np.zeros(len(known), np.bool_)
    else:
        # Results go first, so that a design listed both with and without outputs is not simulated.
        novelty = study.search.novelty_filter(study)
        is_new, unknown = novelty.admit(designs[known]), unknown[novelty.admit(designs[unknown])]
    if analysis and len(unknown):
        problem = f"row {unknown[0]} has no output of {analysis!r}; remove it, or name no analysis"
        raise InputError("outputs", problem)
    filing, further = Filing(study, spec, pieces), np.setdiff1d(bare, unknown)
    filing.file(known, is_new)
    filing.file_further(further[spec.have_outputs(table[further])])
    _carry_out(study, filing, records, designs[unknown])

    stored, lacking = len(filing.ids), study.history.dossiers.unfinished if study.spec.in_parts else ()
    return Imported(
        imported=stored,
        queued=len(unknown),
        duplicates=int(inside.sum()) - stored - len(unknown) - len(failed),
        outside_rows=np.flatnonzero(~inside).tolist(),
        conflicts=filing.conflicts(),
        mended=len({design_id(run.id) for run in filing.mended}),
        failed=failed,
        partial=sum(design in lacking for design in filing.ids.values()),
        extended=len(filing.extended),
    )


def _carry_out(study: Study, filing: Filing, records: Sequence[Record], to_simulate: Floats) -> None:
    count = len(to_simulate)
    _check_room(study, count, freed=sum(map(study.spec.lanes.share, filing.answered)))
    needs_rebuild = bool(filing.mended) or any(study.open.pack_of(n).attempts for n in filing.answered)
    filing.store(records)
    study.open.queue(study.issue(np.full(count, UNTAGGED), encode_points(to_simulate, study.spec)))
    if needs_rebuild:
        rebuild(study)
    elif filing.ids or count:
        stopping.watch(study)
        study.search.learn(study)
    study.search.finish_if_exhausted(study)


def _check_room(study: Study, count: int, freed: float) -> None:
    if count > (left := int(study.funds + freed + 1e-6)):
        raise InputError("budget", f"has room for {left} more runs, but {count} rows lack outputs; raise it")
    if count > (room := study.places_left + int(freed)):
        raise InputError("variables", f"{count} rows lack outputs, but only {room} can wait; import fewer")
