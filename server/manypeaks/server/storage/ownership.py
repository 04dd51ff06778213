"""The lock that gives an SQLite file to one server. The system drops it when its process dies."""

import fcntl
import os
import socket
import time
from pathlib import Path
from typing import TextIO

from manypeaks.server.errors import StartupError

# Long enough for a server that was just killed to be gone.
_PATIENCE_SECONDS = 1.0


class Ownership:
    """Held from construction until `release`."""

    def __init__(self, storage: Path) -> None:
        self._path = _lock_path(storage)
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while (file := _try_lock(self._path)) is None:
            if time.monotonic() > give_up:
                raise StartupError(
                    f"{storage} is in use by another server ({_holder(self._path)}); connect to that one "
                    "with --server, stop it, or choose another --storage"
                )
            time.sleep(0.05)
        self._file = file
        _held.add(file)
        file.truncate(0)
        file.write(f"process {os.getpid()} on {socket.gethostname()}")
        file.flush()

    def release(self) -> None:
        self._path.unlink(missing_ok=True)
        _held.discard(self._file)
        self._file.close()


def _leave_to_parent() -> None:
    """A forked child shares the lock, and would keep it after its parent was killed."""
    while _held:
        _held.pop().close()


_held: set[TextIO] = set()
os.register_at_fork(after_in_child=_leave_to_parent)


def check_no_remote_owner(storage: Path) -> None:
    """SQLite lets processes share a file only if they also share memory."""
    path = _lock_path(storage)
    holder = _holder(path)
    if not holder or holder.endswith(f" on {socket.gethostname()}"):
        return
    if (file := _try_lock(path)) is None:
        raise StartupError(f"{storage} is in use by a server on another machine ({holder}); use --server")
    file.close()


def _lock_path(storage: Path) -> Path:
    return Path(f"{storage.resolve()}.lock")


def _holder(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except FileNotFoundError:
        return ""


def _try_lock(path: Path) -> TextIO | None:
    file = path.open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last owner may have removed the file between our opening and locking it.
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    except (BlockingIOError, FileNotFoundError):
        pass
    file.close()
    return None
