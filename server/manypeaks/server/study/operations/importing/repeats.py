"""A noisy study keeps the repeats in an import. Importing the same rows twice must still add nothing."""

from collections import Counter

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.completed import design_keys, designs_of


def beyond_stored(
    study: RunBook, spec: Spec, designs: Floats, table: Floats, known: Ints, unknown: Ints, analysis: str
) -> tuple[Ints, Ints]:
    """Of the rows with outputs and of those without, the ones that the study does not hold as often."""
    result_keys, run_keys = _keys(spec, designs, table), design_keys(designs).tolist()
    results: Counter[int] = Counter()
    runs = Counter(design_keys(spec.comparable(designs_of(study.open.packs, spec))).tolist())
    wanted_results, wanted_runs = set(result_keys), set(run_keys)
    for part in study.history.parts():
        alike = study.history.listed(part, analysis)
        stored = spec.comparable(alike.designs)
        results.update(filter(wanted_results.__contains__, _keys(spec, stored, alike.outputs)))
        runs.update(filter(wanted_runs.__contains__, design_keys(stored).tolist()))
    for failures in study.history.failure_parts():
        runs.update(design_keys(spec.comparable(designs_of(failures, spec))).tolist())
    return _surplus(known, result_keys, results), _surplus(unknown, run_keys, runs)


def _keys(spec: Spec, designs: Floats, outputs: Floats) -> list[int]:
    """Outputs count to about ten digits, since they may have been through a spreadsheet."""
    fractions, exponents = np.frexp(np.nan_to_num(outputs[:, : len(spec.scored_outputs)]))
    rounded = np.ldexp(np.round(fractions * 2**32), exponents - 33)
    return list(design_keys(np.hstack([designs, rounded])).tolist())


def _surplus(rows: Ints, keys: list[int], stored: Counter[int]) -> Ints:
    surplus = []
    for row in rows.tolist():
        stored[keys[row]] -= 1
        if stored[keys[row]] < 0:
            surplus.append(row)
    return np.array(surplus, np.int64)
