"""Copies of an SQLite storage that may be in use: backups, and a stand-in for one that cannot be written."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from manypeaks.server.errors import StartupError, StorageError
from manypeaks.server.storage.database import Transaction
from manypeaks.server.storage.ownership import check_no_remote_owner
from manypeaks.server.storage.sqlite import SqliteDatabase, SqliteTransaction


def is_read_only(path: Path) -> bool:
    """Even a reader needs to write SQLite's index of its log, which stands beside the file."""
    return path.is_file() and not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK))


def back_up(path: Path, target: Path) -> None:
    """As it is at one moment, in its own format. The target appears only once it is whole and on disk."""
    if os.path.lexists(target) or Path(f"{target}-wal").exists():
        raise StartupError(f"{target} or its log exists already; give a new name, so that no backup is lost")
    check_no_remote_owner(path)
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".manypeaks-") as scratch:
            _copy(path, copy := Path(scratch, "copy.db"))
            copy.chmod(path.stat().st_mode & 0o777 | 0o200)
            _sync(copy)
            copy.rename(target)
        _sync(target.parent)
    except (OSError, sqlite3.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise StartupError(f"cannot back {path} up to {target}: {cause}") from None


def _copy(path: Path, target: Path) -> None:
    mode = "mode=rw"
    if is_read_only(path):
        # Without a log nobody has the file open, and there is no index to read.
        mode = "mode=ro" if Path(f"{path.resolve()}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", timeout=30, uri=True)) as source:
        if not source.execute("SELECT 1 FROM sqlite_master WHERE name = 'manypeaks_format'").fetchall():
            raise StartupError(f"{path} holds no studies; choose another --storage")
        # One read of the whole. SQLite's backup call would start again after each write of a server's.
        source.execute("VACUUM INTO ?", [str(target.absolute())])


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class _ReadingTransaction(SqliteTransaction):
    def start_writing(self) -> bool:
        raise StorageError("the storage is read-only; copy it to a folder that can be written")


class ReadOnlyDatabase(SqliteDatabase):
    """Reads a temporary copy, since an older format must be upgraded before it is read."""

    def __init__(self, path: Path) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="manypeaks-")
        try:
            _copy(path, copy := Path(self._scratch.name, path.name))
        except sqlite3.Error as error:
            raise StartupError(f"cannot use {path} as storage: {error}") from None
        SqliteDatabase(copy, own=False).close()
        super().__init__(copy, own=False)

    def close(self) -> None:
        super().close()
        self._scratch.cleanup()

    def _connect(self) -> Transaction:
        return _ReadingTransaction(self._path, self._writer)
