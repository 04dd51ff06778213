"""The order of the designs on a page, and the standing of each."""

from dataclasses import dataclass

import numpy as np

from manypeaks.client.designs import Designs
from manypeaks.client.views import digest
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.core.arrays import Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """The best designs come first, then the other answers with the best first, and then all the rest."""

    ids: Ints
    standings: list[str]
    family: Ints  # of the best designs
    representatives: Ints  # their rows
    suggested: Ints  # the rows of a first shortlist

    def places_in(self, table: Designs) -> Ints:
        """For each row, where the table has that design, or -1."""
        place = {id_: at for at, id_ in enumerate(table.ids.tolist())}
        return np.array([place.get(id_, -1) for id_ in self.ids.tolist()], np.int64)


def rows_of(snapshot: Snapshot) -> Rows:
    result, evaluations, held = snapshot.result, snapshot.evaluations, snapshot.held_ids
    best, others = np.flatnonzero(np.isin(result.ids, held)), np.setdiff1d(held, result.ids)
    representatives = digest.representative_rows(result)

    standing = dict.fromkeys(snapshot.no_answers.ids.tolist(), "no answer")
    standing |= dict.fromkeys(snapshot.copy_ids, "copy")
    standing |= dict.fromkeys(snapshot.failures.ids.tolist(), "failed")
    kinds = np.where(evaluations.feasible, "feasible", "infeasible")
    standing |= dict(zip(evaluations.ids.tolist(), kinds.tolist(), strict=True))
    ranked = evaluations.ids[_best_first(snapshot)]
    others = np.concatenate([ranked[np.isin(ranked, others)], np.setdiff1d(others, ranked)])

    of_family = [digest.describe_standing(family, result) for family in result.families]
    return Rows(
        np.concatenate([result.ids[best], others]),
        [of_family[number - 1] for number in result.family[best]] + [standing[n] for n in others.tolist()],
        result.family[best],
        np.searchsorted(best, representatives[np.isin(representatives, best)]),
        np.searchsorted(best, snapshot.suggested_rows),
    )


def _best_first(snapshot: Snapshot) -> Ints:
    evaluations, definition = snapshot.evaluations, snapshot.definition
    if not (definition.objectives and len(evaluations)):
        return np.argsort(evaluations.violation, kind="stable")
    return np.lexsort([digest.minimised(evaluations, definition)[:, 0], evaluations.violation])
