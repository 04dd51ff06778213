"""Leases run out, are renewed or are given back."""

from collections.abc import Sequence

from manypeaks.core.errors import InputError
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.state import Study


def check_ids(study: Study, ids: Sequence[int], field: str, excused: Sequence[bool] = ()) -> None:
    """Refuse an id that no candidate has had, unless its row is `excused`. `field` has a `{}` for the row."""
    next_id = study.ledger.designs.next_id
    if not ids or 0 < min(ids) <= max(ids) < next_id:
        return
    for row, number in enumerate(ids):
        if not 0 < number < next_id and not (excused and excused[row]):
            problem = f"the study has no candidate {number} (row {row}); use an id that Ask returned"
            raise InputError(field.format(row), problem)


def expire(study: Study) -> None:
    """Take back overdue runs. Only an Ask does, so that looking at a study never changes it."""
    seconds = study.spec.definition.lease_seconds
    for run in map(study.open.alone, study.overdue()):
        run.expiries += 1
        if run.expiries <= study.spec.definition.max_reissues:
            study.open.queue([run])
        else:
            cause = f"the workers died, or did not renew it within lease_seconds ({seconds:g})"
            study.give_up(run, f"its lease ran out {run.expiries} times: {cause}")


def runs_of(spec: Spec, ids: Sequence[int], analysis: str) -> list[list[int]]:
    """For each design, the numbers that its runs of this analysis, or else of any, would have."""
    names = [spec.analyses.check_name(analysis)] if analysis else spec.analyses.names
    return [[spec.lanes.number(design, name) for name in names] for design in ids]


def renew(
    study: Study, ids: Sequence[int], jobs: Sequence[str] = (), worker: str = "", analysis: str = ""
) -> list[int]:
    """Extend leases, expired ones too. Returns the ids that are no longer open."""
    check_ids(study, ids, "ids[{}]")
    _check_one_each(jobs, ids, "jobs")
    # A renewal that crosses a failure report must not hold up the retry.
    runs = [[number for number in own if number in study.open] for own in runs_of(study.spec, ids, analysis)]
    held = {number for own in runs for number in own if study.open.pack_of(number).unreported}
    for own, job in zip(runs, jobs, strict=False):
        for run in map(study.open.alone, held.intersection(own)):
            run.job, run.worker = job, worker or run.worker
    study.open.lease(study.open.select(sorted(held)))
    return [design for design, own in zip(ids, runs, strict=True) if not own]


def release(study: Study, ids: Sequence[int], attempts: Sequence[int] = (), analysis: str = "") -> int:
    """Make leased runs pending, unless a later attempt holds them. This is not a reissue."""
    check_ids(study, ids, "ids[{}]")
    _check_one_each(attempts, ids, "attempts")
    released = 0
    for own, attempt in zip(runs_of(study.spec, ids, analysis), attempts or [0] * len(ids), strict=True):
        leased = [run for run in map(study.open.get, own) if run and run.deadline]
        if leased and attempt in (0, max(run.attempts for run in leased)):
            study.open.queue(leased)
            released += 1
    return released


def release_all(study: Study, analysis: str = "") -> int:
    return release(study, list(set(map(design_id, study.open.ids))), analysis=analysis)


def _check_one_each(values: Sequence[object], ids: Sequence[int], field: str) -> None:
    if values and len(values) != len(ids):
        raise InputError(field, f"has {len(values)} values for {len(ids)} ids; give one each, or none")
