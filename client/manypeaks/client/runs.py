"""One run, with its record."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from manypeaks.core.definition.variables import Value

RunState = Literal["pending", "running", "completed", "failed", "retracted"]


@dataclass(frozen=True)
class Run:
    """A design and what has happened to it. What is not known is empty or None."""

    id: int
    state: RunState
    values: Mapping[str, Value]
    outputs: Mapping[str, float]
    worker: str
    handed_out: datetime | None
    finished: datetime | None
    seconds: float | None  # that the simulation took, or has taken so far
    attempts: int
    folder: str  # on the worker's machine
    setup: str  # the fingerprint of the simulator's set-up
    imported: bool
    source_id: int | None  # its id in the study that it was imported from
    excluded: bool  # no answer: it lacks an output or is a copy, or a revision has ruled it out
    error: str  # why the simulation failed
    reason: str  # why the outcome was taken back
    retracted: datetime | None  # and when
    earlier: tuple["Run", ...]  # outcomes that were taken back before, oldest first
    job: str = ""  # its id in a batch queue
    analysis: str | None = None  # if this is a single run in a study with analyses
    runs: tuple["Run", ...] = ()  # if it is a design in such a study; a skipped run is absent
    copy_of: int | None = None  # the design that it is a copy of, as built

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as the commands print them in JSON."""
        return {
            **{
                key: value.isoformat() if isinstance(value, datetime) else value
                for key, value in vars(self).items()
                if value or key not in ("analysis", "runs", "copy_of")
            },
            "outputs": {name: value for name, value in self.outputs.items() if math.isfinite(value)},
            "earlier": [run.to_dict() for run in self.earlier],
            **({"runs": [run.to_dict() for run in self.runs]} if self.runs else {}),
        }
