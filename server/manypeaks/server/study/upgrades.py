"""Brings what an earlier format stored into today's form, as it is read. No other module knows old forms.

A field or an array that was added since takes its default, and needs nothing here.
"""

from typing import Any

import numpy as np

from manypeaks.core.arrays import State

# The reason for which the server itself retracts a design that waits.
OUTSIDE = "it lies outside the revised problem"


def ledger(stored: dict[str, Any]) -> dict[str, Any]:
    if "rows" not in stored:  # format 1 took nothing back, and had no `[stop]`
        stored["rows"] = stored["completed"] + stored["imported"]
        stored["designs"] = stored["issued"] + stored["imported"]
        stored["clock_start"] = stored["created"] if stored["handed_out"] else 0.0
    return stored


def records(text: str, count: int) -> str:
    return text or f"[[{count}, []]]"  # format 1 has none


def takeback(stored: dict[str, Any]) -> dict[str, Any]:
    return {"by_server": stored["reason"] == OUTSIDE, **stored}  # format 2 has only the reason to go by


def receipt(data: bytes, variables: int) -> bytes:
    """Formats 1 and 2 have a row of doubles for each run: its id, its attempt and its design."""
    if not any(data[:8]):
        return data
    runs = np.frombuffer(data, "<f8").reshape(-1, 2 + variables)[:, :2]
    return np.append(0, runs.T).astype("<i8").tobytes()


def search(stored: State) -> State:
    if (keys := stored.get("surrogate.results.keys")) is not None:  # format 1 has no raw outputs
        stored.setdefault("surrogate.results.inputs", np.empty((len(keys), 0)))
    return stored
