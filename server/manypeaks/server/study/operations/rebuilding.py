"""The stored runs are the truth. After a repair or a revision, everything else is derived from them anew."""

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
    signs, history, results, imported = study.ledger.signs, study.history, 0, 0
    signs.forget_results()
    for part in history.parts():
        results, imported = results + len(part), imported + int(part.imported.sum())
        signs.note_outputs(study.spec.scored_outputs, part.outputs)
        setups = [record.setup for record in history.records(part.answers.rows)]
        signs.note_results(setups, int(are_outdated(history, part).sum()))
    failed = sum(map(len, history.failure_parts()))
    study.ledger.budget.recount(results - imported, failed, imported, still_open=len(study.open))


def _count_designs(study: Study) -> None:
    spec, history = study.spec, study.history

    def keys_inside(designs: Floats) -> Keys:
        return design_keys(spec.comparable(designs[spec.space.contains(designs)]))

    keys = [keys_inside(designs_of(study.open.packs, spec))]
    if spec.space.size:  # otherwise they cannot run out
        keys += [keys_inside(part.designs) for part in history.parts(with_void=True)]
        keys += [keys_inside(designs_of(part, spec)) for part in history.failure_parts(with_void=True)]
    study.ledger.designs.recount(len(np.unique(np.concatenate(keys))))
