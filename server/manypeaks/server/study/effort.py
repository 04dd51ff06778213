"""How long a simulation takes, which tells a model how much time it may spend."""

import statistics

from manypeaks.server.study.stored import StoredStudy

_LATEST_RUNS = 25


def run_seconds(study: StoredStudy) -> float:
    """The median of the latest results' records. 0 if it is unknown, of no use, or must not matter."""
    definition, history, rows = study.spec.definition, study.history, study.ledger.rows
    if not (definition.algorithm.surrogate or definition.noisy):
        return 0.0  # only a study without a model is fast enough to notice the reading
    # The clock must not change a study that a seed repeats: a generational one, or one with a single worker.
    if definition.schedule == "generational" or not any(pack.deadline for pack in study.open.packs):
        return 0.0
    records = history.records(history.read(max(rows - _LATEST_RUNS, 0), rows).rows)
    return statistics.median([record.seconds for record in records if record.seconds] or [0.0])
