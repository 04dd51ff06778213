"""Ends process trees. Run as a script, it is the guard that does so for a worker that was killed.

It imports nothing of manypeaks, so that the guard starts at once and stays small.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Collection, Container, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil

# Every process of a run inherits this variable, which gives away those that left their parent and session.
MARK = "MANYPEAKS_RUN"

_GRACE_SECONDS = 2.0  # for a solver to return its licence after SIGTERM
_KILL_SECONDS = 5.0


def end_group(leader: int, *, politely: bool = False) -> None:
    """End whatever is in a program's process group. This costs one system call."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGTERM if politely else signal.SIGKILL)


def find_members(
    leaders: Mapping[str, int],
    known: "Collection[psutil.Process]" = (),
    *,
    older: Container[int] = (),
    folder: str = "",
) -> "set[psutil.Process]":
    """The living processes of these runs. `leaders` maps each mark to its first process, or 0.

    Those `known` stay in, since the death of a parent hides its children. Ids in `older` are not examined.
    With a `folder`, those that work in it count too, though they have shed the mark.
    """
    import psutil

    sessions, found = set(leaders.values()) - {0}, set(known)
    for pid in (pid for pid in psutil.pids() if pid not in older):
        with contextlib.suppress(psutil.Error, OSError):
            session = pid if sys.platform == "win32" else os.getsid(pid)
            process = psutil.Process(pid)
            is_marked = session in sessions or process.environ().get(MARK) in leaders
            if is_marked or (folder and f"{process.cwd()}{os.sep}".startswith(folder + os.sep)):
                found.add(process)
    for process in list(filter(_is_alive, found)):
        with contextlib.suppress(psutil.Error):
            found.update(process.children(recursive=True))
    return set(filter(_is_alive, found))


def _is_alive(process: "psutil.Process") -> bool:
    import psutil

    with contextlib.suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def end_trees(leaders: Mapping[str, int]) -> None:
    """End every process of these runs: politely, then by force."""
    import psutil

    members = find_members(leaders)
    _terminate(members, groups=set(leaders.values()) - {0})
    deadline = time.monotonic() + _GRACE_SECONDS
    while any(map(_is_alive, members)) and time.monotonic() < deadline:
        time.sleep(0.01)
    deadline = time.monotonic() + _KILL_SECONDS
    while members and (members := find_members(leaders, members)) and time.monotonic() < deadline:
        for process in _parents_first(members):
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)


def _terminate(members: "set[psutil.Process]", groups: set[int]) -> None:
    """One SIGTERM for each process. A signal to a run's group also reaches children born since the search."""
    import psutil

    ordered = _parents_first(members)  # before any of them dies and orphans its children
    for group in groups:
        end_group(group, politely=True)
    for process in ordered:
        with contextlib.suppress(psutil.Error, OSError):
            if sys.platform == "win32" or os.getpgid(process.pid) not in groups:
                process.terminate()


def _parents_first(members: "set[psutil.Process]") -> "list[psutil.Process]":
    """A script that sees its child die before it is signalled itself would start its next step."""
    import psutil

    def depth(process: psutil.Process) -> int:
        with contextlib.suppress(psutil.Error):
            return len(process.parents())
        return 0

    return sorted(members, key=depth)


def _guard() -> None:
    """Follow the worker's lines, `MARK PID` for a start and `MARK` for an end, until the worker is gone."""
    running: dict[str, int] = {}
    for line in sys.stdin:
        mark, *leader = line.split()
        if leader:
            running[mark] = int(leader[0])
        else:
            running.pop(mark, None)
    if running:
        end_trees(running)


if __name__ == "__main__":
    _guard()
