"""A runs folder that cannot be written is the worker's trouble, and no fault of any design."""

import errno
from contextlib import suppress
from pathlib import Path

from manypeaks.client.worker.attempts import HaltError

_FULL = (errno.ENOSPC, errno.EDQUOT)
# A write that failed for want of room can leave a few blocks free.
_PROBE_BYTES = 2**18


def cannot_write(problem: str, error: OSError, remedy: str) -> HaltError:
    if error.errno in _FULL:
        remedy = "free some space there, or set another runs_folder under [simulator]"
    return HaltError(f"{problem} ({error.strerror}), and no budget was spent on this run; {remedy}")


def require_room(folder: Path, *, has_failed: bool) -> None:
    """Raises `HaltError` if a run has left its disk full: it may have failed for that, or lost lines.

    It tries a write, since the free space that a file system reports takes no account of quotas.
    """
    probe = folder / ".manypeaks-probe"
    try:
        probe.write_bytes(bytes(_PROBE_BYTES if has_failed else 1))
    except OSError as error:
        if error.errno in _FULL:
            problem = f"run {folder.name} ended with no room left in {folder.parent}"
            hint = "If this design alone fills the disk, `manypeaks retract` it"
            raise HaltError(f"{cannot_write(problem, error, '')}. {hint}") from None
    finally:
        with suppress(OSError):
            probe.unlink()
