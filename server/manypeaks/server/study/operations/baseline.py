"""The baseline that a definition states becomes a run, and that run is marked."""

from dataclasses import replace
from itertools import compress

import numpy as np

from manypeaks.core.definition.baseline import check_baseline
from manypeaks.server.study.operations.importing import import_evaluations
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.completed import designs_of
from manypeaks.server.study.runs.open import ids_of
from manypeaks.server.study.state import Study


def check(study: Study, spec: Spec) -> None:
    """For the study's next spec. A baseline that has a run may lie outside, as after narrowing the bounds."""
    if spec.shape.baseline is None and not _run_of(study, spec):
        check_baseline(spec.definition)


def follow_change(study: Study) -> None:
    """After the spec has changed. The same design as before leaves the mark wherever it has been put."""
    ledger, former = study.ledger, study.ledger.mark.stated_baseline
    study.search.reload(study)
    if former and former == _run_of(study, study.spec):
        return
    runs = study.open.select(study.open_runs([former]))
    if runs and not any(run.attempts for run in runs) and not closed.of_designs(study, [former]):
        # No worker has seen it, so it leaves no trace, and its budget returns.
        study.refund(runs)
        ledger.designs.give_back()
    ledger.mark.withdraw_stated(has_successor=study.spec.baseline is not None)
    settle(study)


def settle(study: Study) -> None:
    """Unless that is done, find the baseline's run, or queue one if there is room."""
    spec, ledger = study.spec, study.ledger
    if ledger.mark.stated_baseline or spec.baseline is None:
        return
    if not (number := _run_of(study, spec)) and min(study.budget_left, study.places_left) > 0:
        import_evaluations(study, spec.baseline[None], {})
        number = _run_of(study, spec)
    if number:
        ledger.mark.state(number)


def _run_of(study: Study, spec: Spec) -> int:
    """The id of a run with the spec's baseline, or 0. Among repeats, the one that was found before."""
    if spec.baseline is None:
        return 0
    history, former = replace(study.history, spec=spec), study.ledger.mark.stated_baseline
    waiting = designs_of(study.open.packs, study.spec)
    if len(spec.editions) > len(study.spec.editions):
        waiting = spec.convert(spec.editions[-1], waiting)
    numbers = [number for number in spec.lanes.numbers(former) if former and number not in study.open]
    ended = list(closed.by_id(history, numbers).values())
    ended += filter(None, closed.by_design(history, spec.baseline[None]))
    designs = spec.comparable(np.vstack([*(run.design for run in ended), waiting]))
    ids = [*(run.id for run in ended), *ids_of(study.open.packs)]
    same = list(compress(map(design_id, ids), (designs == spec.baseline).all(axis=1)))
    return former if former in same else next(iter(same), 0)
