"""Storage in PostgreSQL, which any number of servers may share."""

import codecs
import json
import re
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar
from weakref import WeakSet

import psycopg
from psycopg.adapt import Transformer
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import DiagnosticField, ExecStatus, TransactionStatus
from psycopg.pq.abc import PGresult

from manypeaks.server.errors import StartupError, StorageError
from manypeaks.server.storage import schema
from manypeaks.server.storage.database import Database, Row, Transaction

# A URL may override these. They bound the wait for a database that has vanished, and pass over standbys.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "20",
    "tcp_user_timeout": "30000",
    "target_session_attrs": "read-write",
}

# Every setting is local, since a pooler such as pgbouncer may give each transaction another session.
_BEGIN = (
    b"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '30s';"
    # A replica that vanishes or freezes while it holds a study must let go of it.
    b"SET LOCAL idle_in_transaction_session_timeout = '10s';"
    # Stricter levels, which wait for a standby too, are left as they are.
    b"SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
)
_NOW = "extract(epoch FROM clock_timestamp())::float8"
# A turn may compute for minutes, and shows so often that its replica is alive.
_HEARTBEAT_SECONDS = 2.0

_MIGRATION_LOCK = 0x6D616E79  # "many"


class _PostgresTransaction(Transaction):
    """Replicas take turns at a study by locking its row.

    A trip to the database costs more than a statement, so those that need no answer travel with the next.
    """

    dialect: ClassVar[Mapping[str, str]] = {"bytes": "BYTEA", "clustered": "", "now": _NOW}
    driver_error = psycopg.Error

    def __init__(self, conninfo: str) -> None:
        self._connection = psycopg.connect(conninfo, autocommit=True, client_encoding="UTF8")
        self._values = Transformer(self._connection)
        self._held: list[bytes] = []
        self._encoding = _codec_for(self._connection.info.parameter_status("server_encoding") or "")
        self._quiet = threading.Lock()  # held while no heartbeat may cut in

    def begin(self) -> None:
        self._held = [_BEGIN]

    def show_life(self) -> None:
        if self._quiet.acquire(blocking=False):
            with suppress(psycopg.Error):
                if self._connection.info.transaction_status == TransactionStatus.INTRANS:
                    self._connection.pgconn.exec_(b"SELECT 1")
            self._quiet.release()

    def _literal(self, value: object) -> bytes:
        """What the database's encoding lacks is escaped as in JSON, which most of our text is."""
        if self._encoding and isinstance(value, str):
            value = _escaped(value, self._encoding)
        return self._values.as_literal(value)

    def _send(self, statement: str, parameters: Row) -> PGresult:
        """A cursor would take the GIL back several times for each trip, and libpq's own call does once."""
        self.write(statement, [parameters])
        script, self._held = b";".join(self._held), []
        with self._quiet:
            result = self._connection.pgconn.exec_(script)
        if result.status not in (ExecStatus.COMMAND_OK, ExecStatus.TUPLES_OK):
            cause = result.error_field(DiagnosticField.MESSAGE_PRIMARY) or result.error_message
            raise psycopg.DatabaseError(cause.decode(errors="replace"))
        return result

    def query(self, statement: str, *parameters: object) -> list[Row]:
        loader = Transformer(self._connection)  # a new one, since it keeps the result
        loader.set_pgresult(result := self._send(statement, parameters))
        return loader.load_rows(0, result.ntuples, tuple)

    def table_names(self) -> list[str]:
        statement = "SELECT tablename::text FROM pg_tables WHERE schemaname = ANY (current_schemas(false))"
        return [name for (name,) in self.query(statement)]

    def lock_study(self, name: str) -> None:
        self.write("SELECT FROM manypeaks_studies WHERE name = ? FOR UPDATE", [(name,)])

    def start_writing(self) -> bool:
        return False  # its row is locked

    def execute(self, statement: str, *parameters: object) -> int:
        return self._send(statement, parameters).command_tuples or 0

    def write(self, statement: str, rows: Sequence[Row]) -> None:
        template = statement.replace("?", "%b").encode()
        self._held += [template % tuple(map(self._literal, row)) for row in rows]

    def commit(self) -> None:
        # After a heartbeat has failed, COMMIT rolls back without an error.
        if self._send("COMMIT", ()).command_status != b"COMMIT":
            raise psycopg.OperationalError("the transaction was cut off")

    def end(self) -> None:
        with self._quiet:
            self._connection.rollback()

    def close(self) -> None:
        with self._quiet:
            self._connection.close()


class PostgresDatabase(Database):
    _reconnects = True

    def __init__(self, url: str) -> None:
        super().__init__(psycopg.Error)
        given = _parse(url)
        self._all: WeakSet[_PostgresTransaction] = WeakSet()
        self._changing, self._closed = threading.Lock(), threading.Event()
        threading.Thread(target=self._keep_alive, name="manypeaks-heartbeat", daemon=True).start()
        defaults = {key: value for key, value in _CONNECTION_DEFAULTS.items() if key not in given}
        self._conninfo = psycopg.conninfo.make_conninfo(url, **defaults)
        try:
            with self.transaction() as transaction:
                transaction.execute("SELECT pg_advisory_xact_lock(?)", _MIGRATION_LOCK)
                schema.migrate(transaction, "the PostgreSQL database")
        except (StorageError, StartupError) as error:
            self.close()
            raise StartupError(str(error)) from None

    def close(self) -> None:
        self._closed.set()
        super().close()

    def _connect(self) -> Transaction:
        transaction = _PostgresTransaction(self._conninfo)
        with self._changing:
            self._all.add(transaction)
        return transaction

    def _keep_alive(self) -> None:
        while not self._closed.wait(_HEARTBEAT_SECONDS):
            with self._changing:
                transactions = list(self._all)
            for transaction in transactions:
                transaction.show_life()


def _parse(url: str) -> Mapping[str, object]:
    """The driver's messages would quote a malformed URL, or take a part of its password for the host."""
    with suppress(psycopg.Error):
        given = conninfo_to_dict(url)
        hosts = [host for host in str(given.get("host", "")).split(",") if not host.startswith(("/", "@"))]
        has_stray = "@" in "".join(hosts) or re.match(r"[^/]*//[^/]*/[^?]*@", url)
        if not has_stray and re.fullmatch(r"[0-9,]*", str(given.get("port", ""))):
            return given
    raise StartupError(
        "the storage URL is malformed; write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with special "
        "characters percent-encoded (@ is %40), or give the password in PGPASSWORD"
    )


def _codec_for(encoding: str) -> str | None:
    """None for a database that takes any text."""
    if encoding in ("UTF8", "SQL_ASCII"):
        return None
    try:
        return codecs.lookup(encoding.replace("WIN", "cp")).name
    except LookupError:
        return "ascii"


def _escaped(text: str, encoding: str) -> str:
    if text.isascii():
        return text
    return "".join(char if char.encode(encoding, "ignore") else json.dumps(char)[1:-1] for char in text)
