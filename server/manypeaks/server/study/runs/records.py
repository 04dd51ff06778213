"""Records in their stored form: a JSON list of [count, record], since a batch often shares one."""

from collections.abc import Iterable
from itertools import groupby

import pydantic_core

from manypeaks.server.storage.records import Pack
from manypeaks.server.study import upgrades
from manypeaks.v1.records import Record


def pack_records(records: Iterable[Record]) -> str:
    return pydantic_core.to_json([(len(list(same)), record) for record, same in groupby(records)]).decode()


def unpack_records(text: str, count: int) -> list[Record]:
    records: list[Record] = []
    for repeats, fields in pydantic_core.from_json(upgrades.records(text, count)):
        records += [Record(*fields)] * repeats
    return records


def closing_records(packs: Iterable[Pack], now: float) -> list[Record]:
    """What the server itself knows of runs that end now."""
    records: list[Record] = []
    for pack in packs:
        seconds = round(max(now - pack.handed_out, 0.0), 6) if pack.handed_out else 0.0
        record = Record(pack.worker, pack.handed_out, round(now, 6), seconds, pack.attempts, job=pack.job)
        records += [record] * len(pack.tags)
    return records


def amended(own: Record, told: Record | None) -> Record:
    """The worker's word comes first."""
    return Record._make(theirs or ours for ours, theirs in zip(own, told, strict=True)) if told else own
