"""Leases run out, are renewed or are given back."""

from collections.abc import Sequence

from manypeaks.core.errors import InputError
from manypeaks.server.study.state import Study


def check_ids(study: Study, ids: Sequence[int], field: str, excused: Sequence[bool] = ()) -> None:
    """Refuse an id that no candidate has had, unless its row is `excused`. `field` has a `{}` for the row."""
    next_id = study.ledger.next_id
    if not ids or 0 < min(ids) <= max(ids) < next_id:
        return
    for row, number in enumerate(ids):
        if not 0 < number < next_id and not (excused and excused[row]):
            problem = f"the study has no candidate {number} (row {row}); use an id that Ask returned"
            raise InputError(field.format(row), problem)


def expire(study: Study) -> None:
    """Take back overdue candidates. Only an Ask does, so that looking at a study never changes it."""
    definition = study.spec.definition
    for candidate in map(study.open.alone, study.overdue()):
        candidate.expiries += 1
        if candidate.expiries <= definition.max_reissues:
            study.queue(candidate)
        else:
            study.give_up(
                candidate,
                f"its lease ran out {candidate.expiries} times: the workers died, or did not renew it "
                f"within lease_seconds ({definition.lease_seconds:g})",
            )


def renew(study: Study, ids: Sequence[int], jobs: Sequence[str] = (), worker: str = "") -> list[int]:
    """Extend leases, expired ones too. Returns the ids that are no longer open."""
    check_ids(study, ids, "ids[{}]")
    if jobs and len(jobs) != len(ids):
        raise InputError("jobs", f"has {len(jobs)} values for {len(ids)} ids; give one each, or none")
    # A renewal that crosses a failure report must not hold up the retry.
    held = [n for n in dict.fromkeys(ids) if n in study.open and study.open.pack_of(n).unreported]
    for number, job in zip(ids, jobs, strict=False):
        if (candidate := study.open.get(number)) and candidate.unreported:
            candidate.job, candidate.worker = job, worker or candidate.worker
    study.lease(study.open.select(sorted(held)))
    return [number for number in ids if number not in study.open]


def release(study: Study, ids: Sequence[int], attempts: Sequence[int] = ()) -> int:
    """Make leased candidates pending, unless a later attempt holds them. This is not a reissue."""
    check_ids(study, ids, "ids[{}]")
    if attempts and len(attempts) != len(ids):
        raise InputError("attempts", f"has {len(attempts)} values for {len(ids)} ids; give one each, or none")
    released = 0
    for number, attempt in zip(ids, attempts or [0] * len(ids), strict=True):
        candidate = study.open.get(number)
        if candidate and candidate.deadline and attempt in (0, candidate.attempts):
            study.queue(candidate)
            released += 1
    return released


def release_all(study: Study) -> int:
    return release(study, list(study.open.ids))
