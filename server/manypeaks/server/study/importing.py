"""Earlier runs become parents, and designs without outputs are simulated first."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.scoring import rows_with_outputs
from manypeaks.core.errors import InputError
from manypeaks.server.storage.records import Candidate
from manypeaks.server.study.conflicts import Conflict, closed_by_design, dispute
from manypeaks.server.study.evaluations import pack_points, unpack_points
from manypeaks.server.study.seen import design_keys
from manypeaks.server.study.state import Study
from manypeaks.server.study.telling import output_table


@dataclass(frozen=True)
class Imported:
    imported: int
    queued: int
    duplicates: int
    outside_rows: list[int]
    conflicts: list[Conflict]


def import_evaluations(study: Study, designs: Floats, outputs: Mapping[str, Floats]) -> Imported:
    spec = study.spec.with_outputs(outputs)
    table = output_table(spec, outputs, len(designs))
    has_outputs = rows_with_outputs(spec.required_outputs, table)
    inside = spec.space.allowed(designs).all(axis=1)
    # Results go first, so that a design listed both with and without outputs is not simulated.
    known, unknown = np.flatnonzero(inside & has_outputs), np.flatnonzero(inside & ~has_outputs)
    answered = _answered(study, designs[known])
    novelty = study.novelty_filter(ignoring=answered)
    is_new = novelty.admit(designs[known])
    known, repeats = known[is_new], known[~is_new]
    unknown = unknown[novelty.admit(designs[unknown])]
    _check_room(study, len(unknown), freed=len(answered))
    if len(known):
        study.close(list(answered))
        study.ledger.issued -= len(answered)
        study.replace_spec(spec)
        _store(study, designs[known], table[known])
    for candidate in study.issue([UNTAGGED] * len(unknown), _points(study, designs[unknown])):
        study.queue(candidate)
    if len(known) or len(unknown):
        study.search.end_generation(study)
        study.search.save(study)
    duplicates = int(inside.sum()) - len(known) - len(unknown)
    stored = zip(
        repeats.tolist(), closed_by_design(study, designs[repeats]) if len(repeats) else (), strict=True
    )
    conflicts = filter(None, (dispute(study, row, first, table[row], spec) for row, first in stored if first))
    return Imported(len(known), len(unknown), duplicates, np.flatnonzero(~inside).tolist(), list(conflicts))


def _answered(study: Study, designs: Floats) -> set[int]:
    """The candidates that an earlier import queued, no worker has had, and these results make needless."""
    queued = [number for number in study.pending if not study.open[number].attempts]
    _, waiting = unpack_points([study.open[number].point for number in queued], study.spec)
    return set(compress(queued, np.isin(design_keys(waiting), design_keys(designs))))


def _check_room(study: Study, count: int, freed: int) -> None:
    left = study.spec.definition.budget - study.ledger.issued + freed
    if count > left:
        raise InputError("budget", f"has room for {left} more runs, but {count} rows lack outputs; raise it")
    if count > (room := study.spec.max_open - len(study.open) + freed):
        raise InputError("variables", f"{count} rows lack outputs, but only {room} can wait; import fewer")


def _points(study: Study, designs: Floats) -> list[bytes]:
    return pack_points(study.spec.space.encode(designs), designs)


def _store(study: Study, designs: Floats, outputs: Floats) -> None:
    rows = zip(study.take_ids(len(designs)), _points(study, designs), strict=True)
    study.append([Candidate(number, UNTAGGED, point) for number, point in rows], outputs, imported=True)
    study.ledger.imported += len(designs)
