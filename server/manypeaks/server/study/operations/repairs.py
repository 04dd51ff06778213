"""Retry and retract: taking runs back, so that the search goes on as if they had not happened."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, compress

import numpy as np

from manypeaks.core import limits
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import designs_of, untagged_packs
from manypeaks.server.study.runs.outdated import OLD_FORMULAS, are_outdated
from manypeaks.server.study.runs.takebacks import NONE, Place
from manypeaks.server.study.state import Study
from manypeaks.server.study.upgrades import OUTSIDE
from manypeaks.v1.records import Record


def retry(study: Study, ids: Sequence[int] = (), setup: str = "", analysis: str = "") -> list[int]:
    """Open these designs' runs again, or else those of a set-up, or else the failed ones. Returns the ids."""
    spec = study.spec
    chosen = _chosen(study, ids, setup, "" if ids else analysis)
    chosen = _to_repeat(study, chosen, analysis) if ids else chosen
    designs = np.array([run.design for run in chosen]).reshape(-1, len(spec.definition.variables))
    inside = spec.may_run([run.id for run in chosen], designs)
    if ids and not inside.all():
        number = design_id(chosen[int(inside.argmin())].id)
        raise InputError("ids", f"run {number} lies outside the revised problem; leave it out")
    chosen = list(compress(chosen, inside))
    _check_room(study, chosen)
    study.ledger.streak.end()
    if chosen:
        reopen(study, chosen, "retried")
        rebuild(study)
    return sorted({design_id(run.id) for run in chosen})


def _to_repeat(study: Study, found: Sequence[Run], analysis: str) -> list[Run]:
    """From all the runs of some designs. Without an analysis, their failed runs, or else all real ones.

    A run that a design has not had yet comes without an outcome.
    """
    spec, by_design, chosen = study.spec, defaultdict[int, dict[int, Run]](dict), []
    for run in found:
        by_design[design_id(run.id)][run.id] = run
    for design, runs in by_design.items():
        failed = [run for run in runs.values() if run.outputs is None and not run.takeback and not analysis]
        names = [spec.analyses.check_name(analysis)] if analysis else spec.analyses.real
        numbers = [n for name in names if (n := spec.lanes.number(design, name)) not in study.open]
        values = next(iter(runs.values())).design
        chosen += failed or [runs.get(number) or Run(number, values, None, Record()) for number in numbers]
    return chosen


def reopen(study: Study, runs: Sequence[Run], reason: str) -> None:
    """Have these handed out again. The caller rebuilds."""
    # A run that failed to add to a partial result leaves that result standing.
    others = [place for run in runs if run.row != NONE for place in _other_rows(study, run.id, run.row)]
    study.take_back("superseded", reason, [*others, *(run.to_take_back for run in runs)])
    designs = study.spec.space.canonical(np.array([run.design for run in runs]))
    for run, design in zip(runs, designs, strict=True):
        numbers = [number for number in _successors(study, run) if number not in study.open]
        for pack in untagged_packs(numbers, np.tile(design, (len(numbers), 1)), study.spec):
            pack.attempts = pack.failures = pack.excused = max(run.record.attempts, int(_has_ended(run)))
            study.open.queue([pack])


def _successors(study: Study, run: Run) -> list[int]:
    """The run itself or, if its analysis is gone, the real ones that its design lacks."""
    spec, design = study.spec, design_id(run.id)
    if spec.lanes.analysis(run.id) in spec.analyses.names:
        return [run.id]
    if run.failure != NONE and not run.takeback:
        study.book([run.id], issued=-1, failed=-1)
    dossier = study.history.dossiers.by_id.get(design)
    return [spec.lanes.number(design, name) for name in (dossier.missing if dossier else spec.analyses.real)]


def _has_ended(run: Run) -> bool:
    return max(run.row, run.failure) != NONE or run.takeback is not None


def _other_rows(study: Study, number: int, row: int = NONE) -> list[Place]:
    """Where imports or earlier runs have stored further outputs of a run."""
    part = study.history.dossiers.part(number) if study.spec.in_parts else None
    return [(number, other, NONE) for other in (part.rows if part else ()) if other != row]


def retract(study: Study, ids: Sequence[int], reason: str, setup: str = "", analysis: str = "") -> int:
    """Take runs back for good, whatever their state. Returns how many were not retracted before."""
    if not reason.strip() or len(reason) > limits.MAX_REASON_LENGTH:
        raise InputError("reason", f"must say why, in 1 to {limits.MAX_REASON_LENGTH} characters")
    if not ids and not setup:
        raise InputError("ids", "there are none; name the runs to retract")
    chosen, still_open = _chosen(study, ids, setup, analysis), study.open_runs(dict.fromkeys(ids), analysis)
    for design in set(ids) - {design_id(n) for n in (*still_open, *(run.id for run in chosen))}:
        raise InputError("ids", f"design {design} has no run of {analysis!r}; leave it out")
    counted = [run for run in chosen if not run.takeback]
    runs = [place for run in counted for place in (*_other_rows(study, run.id, run.row), run.to_take_back)]
    # What the server has retracted by itself, a revision could let in again.
    runs += [(run.id, NONE, run.failure) for run in chosen if study.takebacks.dropped(run.id)]
    runs += [place for n in still_open for place in (*_other_rows(study, n), _cut_short(study, n))]
    if runs:
        study.take_back("retracted", reason, runs)
        rebuild(study)
    return len({number for number, _, _ in runs})


def drop_outsiders(study: Study, ids: Sequence[int]) -> bool:
    """Retract those that a revision has shut out, and return their budget. Says whether there were any."""
    if not study.spec.editions or not ids:
        return False
    inside = study.spec.may_run(ids, designs_of(study.open.select(ids), study.spec))
    runs = [_cut_short(study, number) for number in compress(ids, ~inside)]
    if runs:
        study.take_back("retracted", OUTSIDE, runs, by_server=True)
        study.book([number for number, _, _ in runs], issued=-1)
    return bool(runs)


def set_baseline(study: Study, number: int) -> None:
    if number:
        closed.of_designs(study, [number], "id")
    study.ledger.mark.move(number)


def _cut_short(study: Study, number: int) -> Place:
    """An open run goes on record as a failure without an error."""
    return number, NONE, study.close_as_failure(study.open.alone(number), "")


def _chosen(study: Study, ids: Sequence[int], setup: str, analysis: str) -> list[Run]:
    """The runs of these designs, or this set-up's, or else the failed ones. Open ones are left out."""
    if analysis:
        study.spec.analyses.check_name(analysis)
    runs = _found(study, ids, setup) if ids or setup else closed.failed(study.history)
    return [
        run
        for run in runs
        if analysis in ("", study.spec.lanes.analysis(run.id)) and run.id not in study.open
    ]


def _found(study: Study, ids: Sequence[int], setup: str) -> list[Run]:
    if ids and setup:
        raise InputError("setup", "cannot go with ids; give one or the other")
    if ids:
        return sorted(closed.of_designs(study, ids, "ids").values(), key=lambda run: run.id)
    history = study.history
    if setup == OLD_FORMULAS:
        parts = (part[are_outdated(history, part)] for part in history.parts())
        return [run for part in parts for run in closed.from_results(history, part)]
    runs = chain.from_iterable(closed.from_results(history, part) for part in history.parts())
    found = [run for run in chain(runs, closed.failed(history)) if run.record.setup == setup]
    if not found and setup not in study.spec.setups:
        known = study.ledger.signs.fingerprints
        raise InputError("setup", f"no run has {shorten(setup)!r}; {suggest(setup, known)}")
    return sorted(found, key=lambda run: run.id)


def _check_room(study: Study, runs: Sequence[Run]) -> None:
    if len({design_id(run.id) for run in runs}) > (room := study.places_left):
        raise InputError("ids", f"{len(runs)} runs are chosen, but only {room} more can wait; retry fewer")
    lanes, ledger = study.spec.lanes, study.ledger
    is_unpaid = (run.imported or run.takeback or not _has_ended(run) for run in runs)
    unpaid = sum(lanes.share(run.id) for run in compress(runs, is_unpaid) if not study.spec.is_copy(run.id))
    left = study.funds + ledger.shares.in_wholes(ledger.budget, "written_off", lanes.by_name)
    if unpaid > left + 1e-6:
        has, needs = (f"{round(amount, 3):.10g}" for amount in (left, unpaid))
        raise InputError("budget", f"has room for {has} more simulations, but these need {needs}; raise it")
