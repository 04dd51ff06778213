"""The non-dominated evaluations of a whole study, found one page at a time."""

from collections.abc import Iterable, Sequence

import moocore
import numpy as np

from manypeaks.client.designs import Evaluations
from manypeaks.core.arrays import Bools
from manypeaks.core.definition import StudyDefinition


def find_front(pages: Iterable[Evaluations], definition: StudyDefinition) -> Evaluations:
    """Every feasible evaluation that no other dominates. Designs that perform alike all stay."""
    kept: list[Evaluations] = []
    for page in pages:
        kept.append(_non_dominated([page], definition))
        # Merging only when the pages since outgrow the front keeps a large front from being sorted each time.
        if sum(map(len, kept[1:])) > len(kept[0]):
            kept = [_non_dominated(kept, definition)]
    return _non_dominated(kept, definition)


def _non_dominated(parts: Sequence[Evaluations], definition: StudyDefinition) -> Evaluations:
    keep: Bools = np.concatenate([part.feasible for part in parts])
    if keep.any() and definition.objectives:
        signs = {name: 1 if sense == "minimize" else -1 for name, sense in definition.objectives.items()}
        scores = np.vstack(
            [np.column_stack([sign * part.outputs[name] for name, sign in signs.items()]) for part in parts]
        )[keep]
        is_single = len(signs) == 1
        keep[keep] = (
            scores[:, 0] == scores.min() if is_single else moocore.is_nondominated(scores, keep_weakly=True)
        )
    output_names = dict.fromkeys(name for part in parts for name in part.outputs)
    return Evaluations(
        ids=np.concatenate([part.ids for part in parts])[keep],
        values={
            name: np.concatenate([part.values[name] for part in parts])[keep] for name in parts[0].values
        },
        outputs={
            name: np.concatenate([part.outputs.get(name, np.full(len(part), np.nan)) for part in parts])[keep]
            for name in output_names
        },
        formulas=parts[0].formulas,
        violation=np.concatenate([part.violation for part in parts])[keep],
        imported=np.concatenate([part.imported for part in parts])[keep],
    )
