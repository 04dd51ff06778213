"""Puts a study's designs before `core/staging`, and opens the runs that it chooses."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.algorithms.registry import ALTERNATIVES, USUAL_MARGIN
from manypeaks.core.arrays import Floats
from manypeaks.core.model.back_offs import BackOffs
from manypeaks.core.model.threads import single_thread
from manypeaks.core.staging.correction import Corrections
from manypeaks.core.staging.known import Known
from manypeaks.core.staging.prospects import Prospects
from manypeaks.core.staging.schedule import Schedule, Step
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger import standing
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.completed import join_points, unpack_points
from manypeaks.server.study.runs.dossiers import Dossier
from manypeaks.server.study.runs.takebacks import NONE


@dataclass(frozen=True, eq=False)
class Appraisal:
    """It holds until a run opens or ends."""

    study: RunBook
    prospects: Prospects
    dossiers: dict[int, Dossier]

    @classmethod
    def of(cls, study: RunBook, corrections: Corrections, back_offs: BackOffs | None) -> "Appraisal | None":
        """None while the study has no design."""
        spec, dossiers = study.spec, all_dossiers(study)
        if not dossiers:
            return None
        margin = spec.definition.algorithm.options.get(ALTERNATIVES, USUAL_MARGIN)
        starts = {name: account.last_start for name, account in study.ledger.shares.accounts.items()}
        since = np.array([study.ledger.designs.next_id - starts.get(name, 1) for name in spec.analyses.names])
        with single_thread():
            return cls(
                study,
                Prospects(spec.stages, to_known(study, dossiers), corrections, since, margin, back_offs),
                dossiers,
            )

    def schedule(self, analyses: Collection[str], batch: int) -> Schedule:
        """For a worker that can run these analyses now, and wants so many runs."""
        study, allowed = self.study, np.isin(self.study.spec.analyses.names, list(analyses))
        may_start = not standing.is_exhausted(study.spec, study.ledger)
        return Schedule(self.prospects, allowed, study.funds, may_start, batch)

    def open(self, steps: Iterable[Step]) -> list[Pack]:
        """Pay for steps of known designs. The caller hands them out or queues them."""
        spec, packs = self.study.spec, []
        for row, analyses in list(steps)[: self.study.places_left]:
            dossier = self.dossiers[int(self.prospects.known.ids[row])]
            point = join_points(dossier.x[None], dossier.design[None]).tobytes()
            # A search that skips runs has heard of the design, and learns now how it really went.
            tag = self.study.tag_of(dossier) if spec.definition.algorithm.surrogate else UNTAGGED
            packs += [
                Pack(spec.lanes.number(dossier.id, spec.analyses.names[a]), (tag,), point) for a in analyses
            ]
        return self.study.pay(packs)


def has_leftovers(study: RunBook) -> bool:
    """Whether there is a design to complete that the search did not begin."""
    dossiers = study.history.dossiers
    unfinished = map(dossiers.by_id.__getitem__, dossiers.unfinished)
    return any(not (_is_fresh(study, dossier) or _is_barred(study, dossier)) for dossier in unfinished)


def all_dossiers(study: RunBook) -> dict[int, Dossier]:
    """Those within the problem, with an empty one for each design whose first run is still open."""
    spec, dossiers = study.spec, dict(study.history.dossiers.by_id)
    for pack in study.open.packs:
        x, designs = unpack_points([pack.points], spec)
        for row, number in enumerate(map(design_id, pack.ids)):
            if number not in dossiers:
                unknown, real = np.full(len(spec.outputs), np.nan), tuple(spec.analyses.real)
                dossiers[number] = Dossier(
                    number,
                    x[row],
                    designs[row],
                    pack.tags[row],
                    not spec.is_copy(number),
                    unknown,
                    missing=real,
                )
    return {number: dossiers[number] for number in sorted(dossiers) if dossiers[number].is_inside}


def to_known(study: RunBook, dossiers: dict[int, Dossier]) -> Known:
    spec, each = study.spec, list(dossiers.values())
    names, columns = spec.analyses.names, [spec.outputs.index(name) for name in spec.stages.outputs]
    starts = [spec.lanes.number(0, name) for name in names]
    ids, retracted = np.array(list(dossiers)), list(study.takebacks.retracted)
    is_real = spec.stages.is_real
    known = Known(
        keys=np.array([dossier.key for dossier in each]),
        ids=ids,
        x=np.array([dossier.x for dossier in each]),
        tags=np.array([study.tag_of(dossier) for dossier in each]),
        values=np.array([_values(study, dossier) for dossier in each])[:, :, columns],
        is_done=np.array(
            [
                [n not in d.missing if real else n in d.parts for n, real in zip(names, is_real, strict=True)]
                for d in each
            ]
        ),
        is_open=np.isin(ids[:, None] + starts, list(study.open.ids)),
        has_failed=np.array([[name in dossier.failed for name in names] for dossier in each])
        | (np.isin(ids[:, None] + starts, retracted) & ~is_real),
        is_whole=np.array([dossier.whole_row != NONE for dossier in each]),
        is_barred=np.array([_is_barred(study, dossier) for dossier in each]),
        is_fresh=np.array([_is_fresh(study, dossier) for dossier in each]),
    )
    return spec.stages.shortlist(known)


def _values(study: RunBook, dossier: Dossier) -> list[Floats]:
    """What a failed run still gave is evidence too."""
    spec, real = study.spec, dossier.outputs
    for name, outputs in dossier.failed.items():
        real = np.where(np.isnan(real) & spec.lanes.by_name[name].is_real, outputs, real)
    parts = map(dossier.parts.get, spec.analyses.stand_ins)
    return [real, *(part.outputs if part else real * np.nan for part in parts)]


def _is_fresh(study: RunBook, dossier: Dossier) -> bool:
    first = study.spec.first_fresh_row
    return not dossier.parts or any(part.paid_row >= first for part in dossier.parts.values())


def _is_barred(study: RunBook, dossier: Dossier) -> bool:
    """A real run has failed, was retracted, or has been made already without giving what it lacks."""
    spec = study.spec
    if not dossier.is_inside or dossier.has_failed(spec):
        return True
    return any(
        spec.lanes.number(dossier.id, name) in study.takebacks.retracted
        or (name in dossier.parts and dossier.parts[name].paid_row >= spec.first_fresh_row)
        for name in dossier.missing
    )
