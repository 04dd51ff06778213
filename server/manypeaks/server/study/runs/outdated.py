"""Results whose simulator was given other values than a revised formula of variables now has."""

import numpy as np

from manypeaks.core.arrays import Bools
from manypeaks.server.study.runs.completed import CompletedRuns
from manypeaks.server.study.runs.history import RunHistory

# Stands for these results where a set-up's fingerprint is asked for.
OLD_FORMULAS = "old-formulas"


def are_outdated(history: RunHistory, results: CompletedRuns) -> Bools:
    """For rows that lie close together."""
    spec, outdated = history.spec, np.zeros(len(results), np.bool_)
    if not (spec.editions and spec.definition.formulas):
        return outdated
    formulas = spec.definition.formula_set
    now = formulas.evaluate(results.designs, names=formulas.of_variables)
    times = [record.handed_out for record in history.records(results.rows)]
    handed_out_in = np.searchsorted([edition.end_time for edition in spec.editions], times)
    for number, edition in enumerate(spec.editions):
        formulas, rows = edition.definition.formula_set, handed_out_in == number
        former = edition.revert(results.designs[rows], list(spec.definition.variables), spec.labels)
        for name, then in formulas.evaluate(former, names=now.keys() & formulas.of_variables).items():
            outdated[rows] |= ~np.isclose(then, now[name][rows], rtol=1e-12, atol=0)
    return outdated & ~results.excluded & ~results.imported
