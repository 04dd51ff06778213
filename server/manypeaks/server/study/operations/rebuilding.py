"""The stored runs are the truth. After a repair or a revision, everything else is derived from them anew."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.server.study.runs import stopping
from manypeaks.server.study.runs.completed import Keys, design_keys, designs_of
from manypeaks.server.study.runs.outdated import are_outdated
from manypeaks.server.study.state import Study


def rebuild(study: Study) -> None:
    _count_runs(study)
    _count_designs(study)
    stopping.watch_anew(study)
    study.search.restart(study)


def _count_runs(study: Study) -> None:
    signs, history, by_analysis = study.ledger.signs, study.history, partial(_count_by_account, study)
    completed, imported = Counter[str | None](), Counter[str | None]()
    signs.forget_results()
    for part in history.parts():
        completed += by_analysis(part.ids[~part.imported].tolist())
        imported += by_analysis(part.ids[part.imported].tolist())
        outputs = (history.answers(part) if study.spec.in_parts else part).outputs
        signs.note_outputs(study.spec.scored_outputs, outputs)
        signs.note_fractions(study.spec.exact_limits, outputs)
        setups = study.fingerprints(part.answers.ids.tolist(), history.records(part.answers.rows))
        signs.note_results(setups, int(are_outdated(history, part).sum()))
    failed = by_analysis(failure.id for failures in history.failure_parts() for failure in failures)
    still_open, ledger = by_analysis(study.open.ids), study.ledger
    copies = [counts.pop(None, 0) for counts in (completed, failed, imported, still_open)]
    ledger.shares.copies.recount(*copies[:3], still_open=copies[3])
    unnamed = ledger.budget.issued - _issued_by_name(study)
    for name in filter(None, study.spec.lanes.by_name):
        ledger.shares.of(name).recount(
            completed[name], failed[name], imported[name], still_open=still_open[name]
        )
    # The total must cover what each analysis has had to take anew.
    own = max(unnamed, completed[""] + failed[""] + still_open[""])
    ledger.budget.book(issued=max(own + _issued_by_name(study) - ledger.budget.issued, 0))
    ledger.budget.recount(completed.total(), failed.total(), imported.total(), still_open=still_open.total())


def _count_by_account(study: Study, numbers: Iterable[int]) -> Counter[str | None]:
    """By analysis, with copies under None."""
    spec = study.spec
    return Counter(None if spec.is_copy(number) else spec.lanes.analysis(number) for number in numbers)


def _issued_by_name(study: Study) -> int:
    return sum(account.issued for account in study.ledger.shares.accounts.values())


def _count_designs(study: Study) -> None:
    spec, history = study.spec, study.history

    def keys_inside(designs: Floats) -> Keys:
        return design_keys(spec.comparable(designs[spec.space.contains(designs)]))

    keys = [keys_inside(designs_of(study.open.packs, spec))]
    if spec.space.size:  # otherwise they cannot run out
        keys += [keys_inside(part.designs) for part in history.parts(with_void=True)]
        keys += [keys_inside(designs_of(part, spec)) for part in history.failure_parts(with_void=True)]
    study.ledger.designs.recount(len(np.unique(np.concatenate(keys))))
