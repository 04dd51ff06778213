"""The problem as it stood before a revision.

A revision rewrites no stored run. Each stays in the layout of its edition, and is converted as it is read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition, parse_definition
from manypeaks.core.definition.variables import Value

Labels = Mapping[str, Sequence[str]]
End = Literal["end_row", "end_failure", "end_id", "end_handed_out"]


@dataclass(frozen=True, eq=False)
class Edition:
    """Field names are part of the stored format."""

    definition: StudyDefinition
    requested: AlgorithmChoice
    outputs: Sequence[str]
    labels: Labels
    dimension: int  # of the unit cube
    # Where the study's numberings stood when the edition ended.
    end_row: int
    end_failure: int
    end_id: int
    end_handed_out: int
    end_time: float

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        definition = parse_definition(stored["definition"])
        requested = AlgorithmChoice.model_validate(stored["requested"])
        return cls(**{**stored, "definition": definition, "requested": requested})

    def to_dict(self) -> dict[str, Any]:
        stated = {"definition": self.definition.to_dict(), "requested": self.requested.model_dump()}
        return vars(self) | stated

    @property
    def point_width(self) -> int:
        return self.dimension + len(self.definition.variables)

    def convert(
        self, designs: Floats, names: Sequence[str], labels: Labels, added: Mapping[str, Value]
    ) -> Floats:
        """Its designs with a column for each of `names`. `added` has the values of later variables."""
        own = dict(zip(self.definition.variables, designs.T, strict=True))
        converted = np.empty((len(designs), len(names)))
        for column, name in enumerate(names):
            if name not in labels:
                converted[:, column] = own[name] if name in own else added[name]
            elif name in own:
                positions = np.array([labels[name].index(label) for label in self.labels[name]])
                converted[:, column] = positions[own[name].astype(np.int64)]
            else:
                converted[:, column] = labels[name].index(added[name])
        return converted

    def revert(self, designs: Floats, names: Sequence[str], labels: Labels) -> Floats:
        """The reverse of `convert`. A label that the edition does not list becomes -1."""
        former = designs[:, [names.index(name) for name in self.definition.variables]]
        for column, (name, variable) in enumerate(self.definition.variables.items()):
            if listed := variable.labels:
                positions = [listed.index(label) if label in listed else -1 for label in labels[name]]
                former[:, column] = np.take(positions, former[:, column].astype(np.int64))
        return former
