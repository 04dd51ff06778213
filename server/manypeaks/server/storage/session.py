"""One turn at a stored study. Writes are held until `commit`, and reads already see them."""

import json
import struct
import time
from collections.abc import Iterable, Sequence
from dataclasses import fields
from operator import attrgetter

from manypeaks.server.errors import NotFoundError
from manypeaks.server.storage.database import Row, Transaction
from manypeaks.server.storage.records import Block, Failure, Pack

_CLAIM = (
    "SELECT uid, revision, ledger, {now}, EXISTS (SELECT 1 FROM manypeaks_receipts"
    " WHERE study = uid AND request_id IN (''{requests})) FROM manypeaks_studies WHERE name = ?"
)
_FAILURE_COLUMNS = "number, id, tag, point, unreported, reason, records, outputs"
_PACK_COLUMNS = [field.name for field in fields(Pack)]
_after_tags = attrgetter(*_PACK_COLUMNS[2:])
_PUT_PACK = (
    f"INSERT INTO manypeaks_candidates VALUES (?{', ?' * len(_PACK_COLUMNS)})"
    " ON CONFLICT (study, id) DO UPDATE SET "
    + ", ".join(f"{column} = excluded.{column}" for column in _PACK_COLUMNS[1:])
)
PUT_PART = (
    "INSERT INTO manypeaks_parts VALUES (?, ?, ?)"
    " ON CONFLICT (study, name) DO UPDATE SET data = excluded.data"
)


class StaleSessionError(Exception):
    """Another process changed the study first. Nothing was written; take the turn again."""


class Session:
    def __init__(self, transaction: Transaction, name: str, requests: Sequence[str] = ()) -> None:
        """The receipts of `requests` are looked for at once, which saves a trip to the database."""
        transaction.lock_study(name)
        claim = _CLAIM.format(now=transaction.dialect["now"], requests=", ?" * len(requests))
        if not (rows := transaction.query(claim, *requests, name)):
            raise NotFoundError(f"there is no study named {name!r}")
        self._transaction, self.driver_error, self.name = transaction, transaction.driver_error, name
        self.uid: int = rows[0][0]
        self.revision: int = rows[0][1]
        self.ledger: str = rows[0][2]
        self.now: float = rows[0][3]  # as the turn began, on the clock that all servers share
        self._new_requests = () if rows[0][4] else requests
        self._began = time.monotonic()
        self._parts: dict[str, bytes] = {}
        self._packs: list[Row] = []
        self._gone: list[Row] = []
        self._blocks: list[tuple[Block, str]] = []  # each with its records
        self._failures: list[Failure] = []
        self._receipts: dict[str, tuple[int, bytes]] = {}
        self._oldest_receipt = 0

    @property
    def seconds_taken(self) -> float:
        return time.monotonic() - self._began

    @property
    def has_writes(self) -> bool:
        return bool(self._parts or self._blocks or self._failures or self._receipts)

    def renewed(self) -> set[int]:
        """The ids whose leases `Store.note_renewal` keeps alive."""
        rows = self._query("SELECT ids FROM manypeaks_renewals WHERE study = ? AND deadline > ?", self.now)
        return {number for (ids,) in rows for number in json.loads(ids)}

    def part(self, name: str) -> bytes | None:
        if name in self._parts:
            return self._parts[name]
        rows = self._query("SELECT data FROM manypeaks_parts WHERE study = ? AND name = ?", name)
        return rows[0][0] if rows else None

    def put_part(self, name: str, data: bytes) -> None:
        self._parts[name] = data

    def stored_packs(self) -> list[Pack]:
        """The open runs as the turn began."""
        rows = self._query(f"SELECT {', '.join(_PACK_COLUMNS)} FROM manypeaks_candidates WHERE study = ?")
        return [Pack(first, struct.unpack(f"<{len(tags) // 8}q", tags), *rest) for first, tags, *rest in rows]

    def change_packs(self, gone: set[int], changed: Iterable[Pack]) -> None:
        """Remove the packs with these first ids, and then put in the others. Call once, before `commit`."""
        self._gone = _spans(gone)
        self._packs = [(p.id, struct.pack(f"<{len(p.tags)}q", *p.tags), *_after_tags(p)) for p in changed]

    def blocks(self, start: int, stop: int) -> list[Block]:
        """The whole blocks that hold rows `start` up to `stop`."""
        is_all_new = bool(self._blocks) and self._blocks[0][0].first_row <= start
        blocks = [] if is_all_new else [Block(*row) for row in self._block_rows("data", start, stop)]
        blocks += [block for block, _ in self._blocks]
        return [block for block in blocks if block.end_row > start and block.first_row < stop]

    def block_records(self, start: int, stop: int) -> list[Row]:
        """The first row, row count and records of the same blocks."""
        rows = self._block_rows("records", start, stop)
        rows += [(block.first_row, block.row_count, records) for block, records in self._blocks]
        return [row for row in rows if row[0] + row[1] > start and row[0] < stop]

    def append_block(self, block: Block, records: str) -> None:
        self._blocks.append((block, records))

    def failures(self, start: int, stop: int) -> list[Failure]:
        """Those numbered `start` up to `stop`, in order. There may be gaps."""
        stored = self._stored_failures("number >= ? AND number < ? ORDER BY number", start, stop)
        return stored + [failure for failure in self._failures if start <= failure.number < stop]

    def failures_of(self, design_id: int) -> list[Failure]:
        stored = self._stored_failures("id = ?", design_id)
        return stored + [failure for failure in self._failures if failure.id == design_id]

    def put_failure(self, failure: Failure) -> None:
        self._failures.append(failure)

    def receipt(self, request_id: str) -> tuple[int, bytes] | None:
        """The number and the data that were put."""
        if request_id in self._receipts or request_id in self._new_requests:
            return self._receipts.get(request_id)
        statement = "SELECT number, data FROM manypeaks_receipts WHERE study = ? AND request_id = ?"
        return next(iter(self._query(statement, request_id)), None)

    def put_receipt(self, request_id: str, number: int, data: bytes, oldest: int = 0) -> None:
        """Receipts with a number below `oldest` are removed."""
        self._receipts[request_id], self._oldest_receipt = (number, data), oldest or self._oldest_receipt

    def commit(self, ledger: str) -> None:
        """Write everything, durably, as the study's next revision."""
        if self._transaction.start_writing():
            stored = self._query(
                "SELECT revision FROM manypeaks_studies WHERE uid = ? AND name = ?", self.name
            )
            if stored != [(self.revision,)]:
                raise StaleSessionError
        advance = "UPDATE manypeaks_studies SET revision = revision + 1, ledger = ? WHERE name = ?"
        self._transaction.write(advance, [(ledger, self.name)])
        self._write("DELETE FROM manypeaks_candidates WHERE study = ? AND id BETWEEN ? AND ?", self._gone)
        self._write(_PUT_PACK, self._packs)
        self._write(PUT_PART, self._parts.items())
        blocks = [(block.first_row, block.row_count, block.data, records) for block, records in self._blocks]
        self._write("INSERT INTO manypeaks_evaluations VALUES (?, ?, ?, ?, ?)", blocks)
        failures = [(*failure[:5], failure.reason.encode(), *failure[6:]) for failure in self._failures]
        self._write("INSERT INTO manypeaks_failures VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", failures)
        receipts = [(request_id, *receipt) for request_id, receipt in self._receipts.items()]
        self._write("INSERT INTO manypeaks_receipts VALUES (?, ?, ?, ?)", receipts)
        if oldest := self._oldest_receipt:
            self._write("DELETE FROM manypeaks_receipts WHERE study = ? AND number < ?", [(oldest,)])
        self._transaction.commit()
        self.revision += 1

    def _block_rows(self, column: str, start: int, stop: int) -> list[Row]:
        return self._query(
            f"SELECT first_row, row_count, {column} FROM manypeaks_evaluations WHERE study = ?"
            " AND first_row < ? AND first_row >= (SELECT max(first_row) FROM manypeaks_evaluations"
            " WHERE study = ? AND first_row <= ?) ORDER BY first_row",
            *(stop, self.uid, start),
        )

    def _stored_failures(self, condition: str, *parameters: object) -> list[Failure]:
        statement = f"SELECT {_FAILURE_COLUMNS} FROM manypeaks_failures WHERE study = ? AND {condition}"
        return [Failure(*row)._replace(reason=row[5].decode()) for row in self._query(statement, *parameters)]

    def _query(self, statement: str, *parameters: object) -> list[Row]:
        return self._transaction.query(statement, self.uid, *parameters)

    def _write(self, statement: str, rows: Iterable[Row]) -> None:
        uid = (self.uid,)
        if keyed := [uid + row for row in rows]:
            self._transaction.write(statement, keyed)


def _spans(ids: set[int]) -> list[Row]:
    """The first and last of each run of consecutive ids."""
    firsts = sorted(number for number in ids if number - 1 not in ids)
    lasts = sorted(number for number in ids if number + 1 not in ids)
    return list(zip(firsts, lasts, strict=True))
