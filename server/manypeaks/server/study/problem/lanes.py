"""A run's number: its design's id, within the lane of its analysis.

The one analysis of a study that states none has lane 0, so there a run's number is its design's id.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from manypeaks.core.arrays import Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import InputError

LANE_WIDTH, _MOST_LANES = 10**10, 1_000


class Lane(NamedTuple):
    """An analysis as it was last defined. Its runs stay on record if a revision removes it."""

    name: str
    share: float  # of a whole simulation
    is_real: bool


def design_id(number: int) -> int:
    return number % LANE_WIDTH


class Lanes:
    def __init__(self, earlier: Sequence[Sequence[Any]], definition: StudyDefinition) -> None:
        analyses = definition.analysis_set
        now = {name: Lane(name, analyses.shares[name], name in analyses.real) for name in analyses.names}
        self.by_name: Mapping[str, Lane] = {
            "": Lane("", 1.0, True),
            **{e[0]: Lane(*e) for e in earlier},
            **now,
        }
        self._names = list(self.by_name)
        if len(self._names) > _MOST_LANES:
            raise InputError(
                "analyses", f"a study can have had {_MOST_LANES} names; use an earlier one again"
            )
        self._starts = {name: place * LANE_WIDTH for place, name in enumerate(self._names)}

    def number(self, design: int, analysis: str) -> int:
        return self._starts[analysis] + design

    def numbers(self, design: int) -> list[int]:
        """Of all the runs that a design may have."""
        return [start + design for start in self._starts.values()]

    def analysis(self, number: int) -> str:
        return self._names[number // LANE_WIDTH]

    def share(self, number: int) -> float:
        return self.by_name[self.analysis(number)].share

    def describe(self, number: int) -> str:
        return f"{design_id(number)} ({name})" if (name := self.analysis(number)) else str(number)


def checked_columns(definition: StudyDefinition, outputs: Sequence[str]) -> dict[str, Ints]:
    """For each analysis, the outputs that must be finite in a result of it.

    Those are the scored outputs that it settles alone, and what it gives towards the others.
    """
    checked = {}
    for analysis, own in definition.analysis_set.outputs.items():
        names = set()
        for name in definition.scored_outputs:
            inputs = set(definition.formula_set.raw_inputs(name)) if name in definition.formulas else {name}
            names |= {name} if inputs.issubset(own) else inputs.intersection(own)
        checked[analysis] = np.array([c for c, name in enumerate(outputs) if name in names], np.int64)
    return checked
