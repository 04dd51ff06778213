"""The studies in one database."""

import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from manypeaks.server.errors import StartupError, StorageError
from manypeaks.server.storage import schema
from manypeaks.server.storage.copies import ReadOnlyDatabase, back_up, is_read_only
from manypeaks.server.storage.database import Database, Row
from manypeaks.server.storage.session import PUT_PART, Session
from manypeaks.server.storage.sqlite import SqliteDatabase

# The part that every study has from its creation.
DEFINITION_PART = "definition"
# A trial write, which belongs to no study, is as large as a generation's: a full disk may have room for less.
_TRIAL_BYTES = 2**17


class Store:
    def __init__(self, database: Database) -> None:
        self._database = database

    def close(self) -> None:
        self._database.close()

    def is_free(self) -> bool:
        return self._database.is_free()

    def is_working(self) -> bool:
        """Whether the database answers and, if it has failed since it last did, takes a write."""
        was_suspect, self._database.is_suspect = self._database.is_suspect, False
        with suppress(StorageError), self._database.transaction() as transaction:
            transaction.query("SELECT version FROM manypeaks_format")
            if was_suspect:
                transaction.start_writing()
                transaction.execute(PUT_PART, -1, "trial", secrets.token_bytes(_TRIAL_BYTES))
                transaction.commit()
            return True
        return False

    def create(self, name: str, ledger: str, definition: bytes) -> bool:
        """Add a study, unless the name is taken."""
        uid = secrets.randbits(62)
        with self._database.transaction() as transaction:
            transaction.start_writing()
            statement = "INSERT INTO manypeaks_studies VALUES (?, ?, 0, ?) ON CONFLICT (name) DO NOTHING"
            if not transaction.execute(statement, name, uid, ledger):
                return False
            transaction.execute(PUT_PART, uid, DEFINITION_PART, definition)
            transaction.commit()
            return True

    def studies_after(self, name: str, count: int) -> list[Row]:
        """The name, uid, ledger and definition of the next studies in order of name."""
        with self._database.transaction() as transaction:
            return transaction.query(
                "SELECT s.name, s.uid, s.ledger, p.data FROM manypeaks_studies s JOIN manypeaks_parts p"
                " ON p.study = s.uid AND p.name = ? WHERE s.name > ? ORDER BY s.name LIMIT ?",
                *(DEFINITION_PART, name, count),
            )

    def ledgers(self) -> list[Row]:
        """Every study's name and ledger."""
        with self._database.transaction() as transaction:
            return transaction.query("SELECT name, ledger FROM manypeaks_studies")

    def delete(self, name: str) -> None:
        """A turn that is under way finds its session stale, and then no study."""
        with self._database.transaction() as transaction:
            transaction.start_writing()
            uid = Session(transaction, name).uid
            transaction.execute("DELETE FROM manypeaks_studies WHERE name = ?", name)
            for table in (*schema.STUDY_TABLES, "renewals"):
                transaction.execute(f"DELETE FROM manypeaks_{table} WHERE study = ?", uid)
            transaction.commit()

    def note_renewal(self, uid: int, ids: list[int], seconds: float) -> None:
        """This needs no turn at the study. `Session.renewed` reads it."""
        with self._database.transaction() as transaction:
            transaction.start_writing()
            table, now = "manypeaks_renewals", transaction.dialect["now"]
            transaction.write(f"DELETE FROM {table} WHERE study = ? AND deadline < {now}", [(uid,)])
            transaction.write(f"INSERT INTO {table} VALUES (?, ?, {now} + ?)", [(uid, str(ids), seconds)])
            transaction.commit()

    @contextmanager
    def session(
        self, name: str, requests: Sequence[str] = (), *, exclusive: bool = False
    ) -> Iterator[Session]:
        """An `exclusive` one cannot go stale, but holds up the other studies in an SQLite file."""
        with self._database.transaction() as transaction:
            if exclusive:
                transaction.start_writing()
            yield Session(transaction, name, requests)


def open_store(location: str, *, own: bool = True, create: bool = True) -> Store:
    """Open a PostgreSQL URL or an SQLite path, and create or upgrade its tables. Raises `StartupError`.

    A server *owns* its SQLite file, and a second one is refused. A short command does not.
    """
    place = _locate(location, must_exist=not create)
    if isinstance(place, str):
        return Store(_open_postgres(place))
    needs_copy = is_read_only(place) and not own
    return Store(ReadOnlyDatabase(place) if needs_copy else SqliteDatabase(place, own=own))


def back_up_store(location: str, target: Path) -> None:
    """Raises `StartupError`."""
    place = _locate(location, must_exist=True)
    if isinstance(place, str):
        raise StartupError("this command is for SQLite; back PostgreSQL up with pg_dump --format=custom")
    back_up(place, target)


def _locate(location: str, *, must_exist: bool) -> str | Path:
    """A PostgreSQL URL, or a file. No message may quote what could hold a password."""
    remedy = "give a file's path or a postgresql:// URL"
    url = re.match(r"([a-z][a-z0-9]*)(?:\+\w+)?://(.*)", location, re.DOTALL)
    if url and url[1] in ("postgresql", "postgres"):
        return f"postgresql://{url[2]}"
    if url and (url[1] != "sqlite" or not url[2].startswith("/")):
        raise StartupError(f"cannot use {url[1]}:// storage; {remedy}")
    name = url[2][1:] if url else location
    if name in ("", ":memory:"):
        raise StartupError(f"storage must last; {remedy}")
    if not os.path.exists(path := Path(name).expanduser()):  # noqa: PTH110 - Path's raises for a long name
        if re.search(r"(^|\s)(host|hostaddr|port|dbname|user|password|service)\s*=|://", name):
            raise StartupError(f"the storage looks like a connection string; {remedy}")
        if must_exist:
            raise StartupError(f"{name} does not exist; check the path, or run the study first")
    return path


def _open_postgres(url: str) -> Database:
    try:
        from manypeaks.server.storage.postgres import PostgresDatabase
    except ImportError:
        raise StartupError("PostgreSQL needs its driver; install manypeaks[postgres]") from None
    return PostgresDatabase(url)
