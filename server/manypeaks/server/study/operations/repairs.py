"""Retry and retract: taking runs back, so that the search goes on as if they had not happened."""

from collections.abc import Sequence
from itertools import chain, compress

import numpy as np

from manypeaks.core import limits
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import designs_of, untagged_packs
from manypeaks.server.study.runs.outdated import OLD_FORMULAS, are_outdated
from manypeaks.server.study.runs.takebacks import NONE, Place
from manypeaks.server.study.state import Study
from manypeaks.server.study.upgrades import OUTSIDE


def retry(study: Study, ids: Sequence[int] = (), setup: str = "") -> list[int]:
    """Open these runs again, or else those of a set-up, or else the failed ones. Returns their ids."""
    spec = study.spec
    chosen = _chosen(study, ids, setup) if ids or setup else list(closed.failed(study.history))
    designs = np.array([run.design for run in chosen]).reshape(-1, len(spec.definition.variables))
    inside = spec.space.contains(designs)
    if ids and not inside.all():
        number = chosen[int(inside.argmin())].id
        raise InputError("ids", f"run {number} lies outside the revised problem; leave it out")
    chosen = list(compress(chosen, inside))
    _check_room(study, chosen)
    study.ledger.streak.end()
    if chosen:
        reopen(study, chosen, "retried")
        rebuild(study)
    return sorted(run.id for run in chosen)


def reopen(study: Study, runs: Sequence[Run], reason: str) -> None:
    """Have these handed out again. The caller rebuilds."""
    study.take_back("superseded", reason, [run.to_take_back for run in runs])
    designs = study.spec.space.canonical(np.array([run.design for run in runs]))
    for run, pack in zip(runs, untagged_packs([run.id for run in runs], designs, study.spec), strict=True):
        pack.attempts = pack.failures = pack.excused = max(run.record.attempts, 1)
        study.open.queue([pack])


def retract(study: Study, ids: Sequence[int], reason: str, setup: str = "") -> int:
    """Take runs back for good, whatever their state. Returns how many were not retracted before."""
    if not reason.strip() or len(reason) > limits.MAX_REASON_LENGTH:
        raise InputError("reason", f"must say why, in 1 to {limits.MAX_REASON_LENGTH} characters")
    if not ids and not setup:
        raise InputError("ids", "there are none; name the runs to retract")
    chosen = _chosen(study, ids, setup)
    runs = [run.to_take_back for run in chosen if not run.takeback]
    # What the server has retracted by itself, a revision could let in again.
    runs += [(run.id, NONE, run.failure) for run in chosen if study.takebacks.dropped(run.id)]
    runs += [_cut_short(study, number) for number in dict.fromkeys(ids) if number in study.open]
    if runs:
        study.take_back("retracted", reason, runs)
        rebuild(study)
    return len(runs)


def drop_outsiders(study: Study, ids: Sequence[int]) -> bool:
    """Retract those that a revision has shut out, and return their budget. Says whether there were any."""
    if not study.spec.editions or not ids:
        return False
    inside = study.spec.space.contains(designs_of(study.open.select(ids), study.spec))
    runs = [_cut_short(study, number) for number in compress(ids, ~inside)]
    if runs:
        study.take_back("retracted", OUTSIDE, runs, by_server=True)
        study.ledger.budget.book(issued=-len(runs))
    return bool(runs)


def set_baseline(study: Study, number: int) -> None:
    if number:
        closed.among(study, [number], "id")
    study.ledger.mark.move(number)


def _cut_short(study: Study, number: int) -> Place:
    """An open run goes on record as a failure without an error."""
    return number, NONE, study.close_as_failure(study.open.alone(number), "")


def _chosen(study: Study, ids: Sequence[int], setup: str) -> list[Run]:
    """The last runs of these designs, or this set-up's. Open ones are left out."""
    if ids and setup:
        raise InputError("setup", "cannot go with ids; give one or the other")
    if ids:
        return sorted(closed.among(study, ids, "ids").values(), key=lambda run: run.id)
    history = study.history
    if setup == OLD_FORMULAS:
        parts = (part[are_outdated(history, part)] for part in history.parts())
        return [run for part in parts for run in closed.from_results(history, part)]
    runs = chain.from_iterable(closed.from_results(history, part) for part in history.parts())
    found = [run for run in chain(runs, closed.failed(history)) if run.record.setup == setup]
    if not found and setup not in study.spec.setups:
        known = study.ledger.signs.setups
        raise InputError("setup", f"no run has {shorten(setup)!r}; {suggest(setup, known)}")
    return sorted(found, key=lambda run: run.id)


def _check_room(study: Study, runs: Sequence[Run]) -> None:
    if len(runs) > (room := study.places_left):
        raise InputError("ids", f"{len(runs)} runs are chosen, but only {room} more can wait; retry fewer")
    unpaid = sum(run.imported or run.takeback is not None for run in runs)
    if unpaid > (left := study.budget_left + study.ledger.budget.written_off):
        problem = f"has room for {left} more runs, but {unpaid} of these have not had their own; raise it"
        raise InputError("budget", problem)
