"""The stored runs are the truth. After a repair or a revision, everything else is derived from them anew."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.server.study import stopping
from manypeaks.server.study.evaluations import designs_of
from manypeaks.server.study.outdated import are_outdated
from manypeaks.server.study.seen import Keys, design_keys
from manypeaks.server.study.state import Study


def rebuild(study: Study) -> None:
    _count_outcomes(study)
    _count_designs(study)
    stopping.watch_anew(study)
    _restart_search(study)


def _count_outcomes(study: Study) -> None:
    ledger, history = study.ledger, study.history
    ledger.completed = ledger.imported = ledger.outdated = 0
    ledger.constant_outputs, ledger.setups, ledger.scattered = None, {}, []
    for part in history.parts():
        ledger.imported += int(part.imported.sum())
        ledger.completed += int((~part.imported).sum())
        ledger.note_outputs(study.spec.scored_outputs, part.outputs)
        ledger.note_setups([record.setup for record in history.records(part.answers.rows)])
        ledger.outdated += int(are_outdated(history, part).sum())
    ledger.failed = sum(map(len, history.failure_parts()))
    # Budget that is spent stays so. A retry takes up its own again, and only an imported run needs more.
    accounted_for = ledger.completed + ledger.failed + len(study.open)
    ledger.issued = max(ledger.issued, accounted_for)
    ledger.written_off = ledger.issued - accounted_for


def _count_designs(study: Study) -> None:
    spec, history = study.spec, study.history

    def keys_inside(designs: Floats) -> Keys:
        return design_keys(spec.comparable(designs[spec.space.contains(designs)]))

    keys = [keys_inside(designs_of(study.open.packs, spec))]
    if spec.space.size:  # otherwise they cannot run out
        keys += [keys_inside(part.designs) for part in history.parts(with_void=True)]
        keys += [keys_inside(designs_of(part, spec)) for part in history.failure_parts(with_void=True)]
    study.ledger.designs, study.ledger.nothing_new = len(np.unique(np.concatenate(keys))), False


def _restart_search(study: Study) -> None:
    for pack in study.open.packs:
        pack.tags = [UNTAGGED] * len(pack.tags)
    study.open.put(study.open.packs)
    study.forget()
    study.search.relearn(study)
    # The open runs make the first generation, so that the algorithm hears of them before it goes far.
    study.ledger.generation_size = min(len(study.open), study.search.algorithm.setup.population)
    study.search.save(study)
