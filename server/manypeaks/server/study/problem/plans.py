"""The record of designs that were queued together, ahead of the search."""

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple

from manypeaks.core.definition import StudyDefinition

COPIES, ROUNDINGS = "copies", "roundings"


class Plan(NamedTuple):
    """The order of the fields is part of the stored format. The last four are for copies alone."""

    name: str
    first_id: int
    size: int
    about: int = 0  # a design's id
    drawn_with: str = ""  # see `scatter_digest`
    predicted: float | None = None
    unbuilt: int = 0  # further copies that broke a rule, and so have no run
    broken_rules: Mapping[str, int] = {}

    @property
    def ids(self) -> range:
        return range(self.first_id, self.first_id + self.size)


def scatter_digest(definition: StudyDefinition) -> str:
    """Copies speak for their design only while this stays the same."""
    tolerances = {name: variable.spread for name, variable in definition.variables.items()}
    used = {name: spread for name, spread in tolerances.items() if spread.size}
    stated = json.dumps([used, definition.rules, definition.rules and definition.formulas], sort_keys=True)
    return hashlib.blake2b(stated.encode(), digest_size=8).hexdigest()
