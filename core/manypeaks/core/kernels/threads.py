"""Spreads a large population's kernels over the cores.

Each piece of work writes rows of its own, so no result depends on who does it. Threads last only for one call
and share nothing with other calls, which makes them safe beside other studies and after a fork. numba's own
threading layers are not safe in both ways at once.
"""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

# For fewer points, starting a thread costs about what it saves.
MANY_POINTS = 2_000
_MOST_THREADS = 8
# Pieces differ in cost, so each thread takes several.
_PIECES_PER_THREAD = 6


def thread_count() -> int:
    """`NUMBA_NUM_THREADS` if it is set, and else the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(int(wanted), 1) if wanted.isdecimal() else min(cores, _MOST_THREADS)


def side_by_side(tasks: Sequence[Callable[[], object]], points: int) -> None:
    """Do independent tasks that concern so many points."""
    waiting = iter(tasks)

    def work() -> None:
        for task in waiting:
            task()

    helpers = min(thread_count(), len(tasks)) - 1 if points >= MANY_POINTS else 0
    if helpers < 1:
        work()
        return
    with ThreadPoolExecutor(helpers, "manypeaks-kernel") as pool:
        started = [pool.submit(work) for _ in range(helpers)]
        work()
        for helper in started:
            helper.result()


def pieces(work: Callable[[int, int], object], start: int, stop: int) -> list[Callable[[], object]]:
    """Tasks that cover a range of rows with calls of `work(start, stop)`."""
    step = max(math.ceil((stop - start) / (thread_count() * _PIECES_PER_THREAD)), 1)
    return [partial(work, first, min(first + step, stop)) for first in range(start, stop, step)]


def in_pieces(work: Callable[[int, int], object], start: int, stop: int, points: int) -> None:
    """Do such tasks, in which each row meets so many points."""
    if points < MANY_POINTS:
        work(start, stop)
    else:
        side_by_side(pieces(work, start, stop), points)
