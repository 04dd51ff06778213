"""Leases run out, are renewed or are given back."""

from collections.abc import Sequence

from manypeaks.core.errors import InputError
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


def renew(study: Study, ids: Sequence[int], jobs: Sequence[str] = (), worker: str = "") -> list[int]:
    """Extend leases, expired ones too. Returns the ids that are no longer open."""
    check_ids(study, ids, "ids[{}]")
    _check_one_each(jobs, ids, "jobs")
    # A renewal that crosses a failure report must not hold up the retry.
    held = [n for n in dict.fromkeys(ids) if n in study.open and study.open.pack_of(n).unreported]
    for number, job in zip(ids, jobs, strict=False):
        if (run := study.open.get(number)) and run.unreported:
            run.job, run.worker = job, worker or run.worker
    study.open.lease(study.open.select(sorted(held)))
    return [number for number in ids if number not in study.open]


def release(study: Study, ids: Sequence[int], attempts: Sequence[int] = ()) -> int:
    """Make leased runs pending, unless a later attempt holds them. This is not a reissue."""
    check_ids(study, ids, "ids[{}]")
    _check_one_each(attempts, ids, "attempts")
    released = 0
    for number, attempt in zip(ids, attempts or [0] * len(ids), strict=True):
        run = study.open.get(number)
        if run and run.deadline and attempt in (0, run.attempts):
            study.open.queue([run])
            released += 1
    return released


def release_all(study: Study) -> int:
    return release(study, list(study.open.ids))


def _check_one_each(values: Sequence[object], ids: Sequence[int], field: str) -> None:
    if values and len(values) != len(ids):
        raise InputError(field, f"has {len(values)} values for {len(ids)} ids; give one each, or none")
