"""Storage in one SQLite file."""

import sqlite3
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from manypeaks.server.errors import StartupError, StorageError
from manypeaks.server.storage import schema
from manypeaks.server.storage.database import Database, Row, Transaction
from manypeaks.server.storage.log_guard import LogGuard
from manypeaks.server.storage.ownership import Ownership, check_no_remote_owner

# On a slower disk, calls should gather and share a commit.
_QUICK_COMMIT_SECONDS = 0.002


@dataclass
class _Writer:
    """What the connections to one file share."""

    # SQLite's own writers wait for each other by sleeping; this lock wakes the next at once.
    lock: threading.Lock = field(default_factory=threading.Lock)
    commit_seconds: float = _QUICK_COMMIT_SECONDS  # a running mean


class SqliteTransaction(Transaction):
    """Reads take no lock, so a study that computes for long holds up no other."""

    dialect: ClassVar[Mapping[str, str]] = {"bytes": "BLOB", "clustered": "WITHOUT ROWID", "now": "now()"}
    driver_error = sqlite3.Error

    def __init__(self, path: Path, writer: _Writer) -> None:
        self._connection = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
        self._connection.execute("PRAGMA synchronous = FULL")
        self._connection.execute("PRAGMA fullfsync = ON")
        # Some builds zero every freed page, which writes each batch of candidates twice.
        self._connection.execute("PRAGMA secure_delete = FAST")
        self._connection.create_function("now", 0, time.time)
        self._writer = writer
        self._writing = False

    def begin(self) -> None:
        self._connection.execute("BEGIN")

    def query(self, statement: str, *parameters: object) -> list[Row]:
        return self._connection.execute(statement, parameters).fetchall()

    def table_names(self) -> list[str]:
        return [name for (name,) in self.query("SELECT name FROM sqlite_master WHERE type = 'table'")]

    def start_writing(self) -> bool:
        if self._writing:
            return False
        self._connection.rollback()
        self._writing = self._writer.lock.acquire()
        self._connection.execute("BEGIN IMMEDIATE")
        return True

    def execute(self, statement: str, *parameters: object) -> int:
        return self._connection.execute(statement, parameters).rowcount

    def write(self, statement: str, rows: Sequence[Row]) -> None:
        self._connection.executemany(statement, rows)

    def commit(self) -> None:
        started = time.perf_counter()
        self._connection.commit()
        self._writer.commit_seconds += 0.02 * (time.perf_counter() - started - self._writer.commit_seconds)

    def end(self) -> None:
        try:
            self._connection.rollback()
        finally:
            if self._writing:
                self._writing = False
                self._writer.lock.release()

    def close(self) -> None:
        self._connection.close()


class SqliteDatabase(Database):
    """One server owns the file. A short command on the same machine may open it beside that server."""

    def __init__(self, path: Path, *, own: bool) -> None:
        super().__init__(sqlite3.Error)
        self._path = path.absolute()
        self._writer = _Writer()
        self._ownership: Ownership | None = None
        self._guard = LogGuard(self._path)
        try:
            self._open(own)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError | StorageError):
                cause = error.strerror if isinstance(error, OSError) else error.__cause__
                raise StartupError(f"cannot use {path} as storage: {cause}") from None
            raise

    def is_free(self) -> bool:
        return not self._writer.lock.locked() and self._writer.commit_seconds < _QUICK_COMMIT_SECONDS

    def close(self) -> None:
        self._guard.unlock()
        super().close()
        self._guard.close()
        if self._ownership:
            self._ownership.release()
            self._ownership = None

    def _connect(self) -> Transaction:
        return SqliteTransaction(self._path, self._writer)

    def _open(self, own: bool) -> None:
        if self._path.is_dir():
            raise StartupError(f"{self._path} is a folder; name a file, such as {self._path / 'studies.db'}")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if own:
            self._ownership = Ownership(self._path)
        else:
            check_no_remote_owner(self._path)
        with self.transaction() as transaction:
            version = schema.stored_version(transaction, str(self._path))
            if not version and transaction.table_names():
                raise StartupError(f"{self._path} is another program's database; choose another --storage")
            transaction.end()
            transaction.execute("PRAGMA journal_mode = WAL")
            if version < schema.FORMAT_VERSION:
                transaction.start_writing()
                schema.migrate(transaction, str(self._path))
            transaction.table_names()  # a read opens the log
            self._guard.lock()
