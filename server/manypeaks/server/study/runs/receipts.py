"""What recent requests were answered, so that a repeated one changes nothing."""

import json
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from manypeaks.server.study import upgrades
from manypeaks.server.study.runs.book import RunBook
from manypeaks.v1.records import check_text

Book = TypeVar("Book", bound=RunBook)
Value = TypeVar("Value")


def keep_handout(study: RunBook, request_id: str, ids: list[int], attempts: list[int]) -> None:
    """As whole numbers: a 0, the ids, and their attempts."""
    extent, data = study.ledger.extent, np.array([0, *ids, *attempts], "<i8").tobytes()
    study.session.put_receipt(request_id, extent.handed_out, data, extent.prune_receipts(study.spec.max_open))


def kept_handout(study: RunBook, request_id: str) -> tuple[list[int], list[int]] | None:
    if (kept := study.session.receipt(request_id)) is None:
        return None
    layout = study.spec.edition_at("end_handed_out", kept[0] - 1) or study.spec
    data = upgrades.receipt(kept[1], len(layout.definition.variables))
    ids, attempts = np.frombuffer(data, "<i8")[1:].reshape(2, -1).tolist()
    return ids, attempts


def once(method: str, request_id: str, change: Callable[[Book], Value]) -> Callable[[Book], Value]:
    """An operation that a repeat of its request does not carry out again. Its value must be fit for JSON."""
    key = f"{method}\n{check_text(request_id, 'request_id')}"  # which no Ask's id can be

    def operation(study: Book) -> Value:
        kept = study.session.receipt(key)
        value: Value = json.loads(kept[1]) if kept else change(study)
        if not kept:
            study.session.put_receipt(key, study.ledger.extent.handed_out, json.dumps(value).encode())
        return value

    return operation if request_id else change
