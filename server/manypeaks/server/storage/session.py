"""One turn at a stored study. Writes are held until `commit`, and reads already see them."""

import struct
import time
from collections.abc import Iterable
from dataclasses import fields
from operator import attrgetter

from manypeaks.server.storage.database import Row, Transaction
from manypeaks.server.storage.records import Block, Failure, Pack

_FAILURE_COLUMNS = "number, id, tag, point, unreported, reason, records, outputs"
_PACK_COLUMNS = [field.name for field in fields(Pack)]
_after_tags = attrgetter(*_PACK_COLUMNS[2:])
_PUT_PACK = (
    f"INSERT INTO manypeaks_candidates VALUES (?{', ?' * len(_PACK_COLUMNS)})"
    " ON CONFLICT (study, id) DO UPDATE SET "
    + ", ".join(f"{column} = excluded.{column}" for column in _PACK_COLUMNS[1:])
)


class StaleSessionError(Exception):
    """Another process changed the study first. Nothing was written; take the turn again."""


class Session:
    def __init__(self, transaction: Transaction, name: str, claim: Row) -> None:
        self._transaction = transaction
        self.driver_error = transaction.driver_error
        self.name = name
        self.uid: int = claim[0]
        self.revision: int = claim[1]
        self.ledger: str = claim[2]
        self.now: float = claim[3]  # as the turn began
        self._began = time.monotonic()
        self._parts: dict[str, bytes] = {}
        self._packs: list[Row] = []
        self._gone_packs: list[Row] = []
        self._blocks: list[tuple[Block, str]] = []  # each with its records
        self._failures: list[Failure] = []
        self._receipts: dict[str, tuple[int, bytes]] = {}
        self._oldest_receipt = 0

    @property
    def seconds_taken(self) -> float:
        return time.monotonic() - self._began

    def part(self, name: str) -> bytes | None:
        if name in self._parts:
            return self._parts[name]
        rows = self._query("SELECT data FROM manypeaks_parts WHERE study = ? AND name = ?", name)
        return rows[0][0] if rows else None

    def put_part(self, name: str, data: bytes) -> None:
        self._parts[name] = data

    def stored_packs(self) -> list[Pack]:
        """The open candidates as the turn began."""
        rows = self._query(f"SELECT {', '.join(_PACK_COLUMNS)} FROM manypeaks_candidates WHERE study = ?")
        return [Pack(first, struct.unpack(f"<{len(tags) // 8}q", tags), *rest) for first, tags, *rest in rows]

    def change_packs(self, gone: set[int], changed: Iterable[Pack]) -> None:
        """Remove the packs with these first ids, and then put in the others. Call once, before `commit`."""
        self._gone_packs = _spans(gone)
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
        """Those numbered `start` up to `stop`, in order. Format 1 has gaps."""
        stored = self._stored_failures("number >= ? AND number < ? ORDER BY number", start, stop)
        return stored + [failure for failure in self._failures if start <= failure.number < stop]

    def failures_of(self, candidate_id: int) -> list[Failure]:
        stored = self._stored_failures("id = ?", candidate_id)
        return stored + [failure for failure in self._failures if failure.id == candidate_id]

    def put_failure(self, failure: Failure) -> None:
        self._failures.append(failure)

    def receipt(self, request_id: str) -> tuple[int, bytes] | None:
        """The number and the data that were put."""
        if request_id in self._receipts:
            return self._receipts[request_id]
        rows = self._query(
            "SELECT number, data FROM manypeaks_receipts WHERE study = ? AND request_id = ?", request_id
        )
        return (rows[0][0], rows[0][1]) if rows else None

    def put_receipt(self, request_id: str, number: int, data: bytes) -> None:
        self._receipts[request_id] = (number, data)

    def remove_receipts_before(self, number: int) -> None:
        self._oldest_receipt = number

    def commit(self, ledger: str) -> None:
        """Write everything, durably, as the study's next revision."""
        self._transaction.start_writing()
        if not self._transaction.execute(
            "UPDATE manypeaks_studies SET revision = revision + 1, ledger = ?"
            " WHERE name = ? AND uid = ? AND revision = ?",
            *(ledger, self.name, self.uid, self.revision),
        ):
            raise StaleSessionError
        self._write(
            "DELETE FROM manypeaks_candidates WHERE study = ? AND id BETWEEN ? AND ?", self._gone_packs
        )
        self._write(_PUT_PACK, self._packs)
        self._write(
            "INSERT INTO manypeaks_parts VALUES (?, ?, ?)"
            " ON CONFLICT (study, name) DO UPDATE SET data = excluded.data",
            self._parts.items(),
        )
        self._write(
            "INSERT INTO manypeaks_evaluations VALUES (?, ?, ?, ?, ?)",
            [(block.first_row, block.row_count, block.data, records) for block, records in self._blocks],
        )
        self._write(
            "INSERT INTO manypeaks_failures VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [
                (f.number, f.id, f.tag, f.point, f.unreported, f.reason.encode(), f.records, f.outputs)
                for f in self._failures
            ],
        )
        self._write(
            "INSERT INTO manypeaks_receipts VALUES (?, ?, ?, ?)",
            [(request_id, *receipt) for request_id, receipt in self._receipts.items()],
        )
        if self._oldest_receipt:
            self._write(
                "DELETE FROM manypeaks_receipts WHERE study = ? AND number < ?", [(self._oldest_receipt,)]
            )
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
        return [
            Failure(number, candidate_id, tag, point, unreported, reason.decode(), *texts)
            for number, candidate_id, tag, point, unreported, reason, *texts in self._query(
                statement, *parameters
            )
        ]

    def _query(self, statement: str, *parameters: object) -> list[Row]:
        return self._transaction.query(statement, self.uid, *parameters)

    def _write(self, statement: str, rows: Iterable[Row]) -> None:
        uid = (self.uid,)
        if keyed := [uid + row for row in rows]:
            self._transaction.execute_many(statement, keyed)


def _spans(ids: set[int]) -> list[Row]:
    """The first and last of each run of consecutive ids."""
    firsts = sorted(number for number in ids if number - 1 not in ids)
    lasts = sorted(number for number in ids if number + 1 not in ids)
    return list(zip(firsts, lasts, strict=True))
