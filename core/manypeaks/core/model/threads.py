"""Keeps linear algebra on one thread: sums split over threads round differently, but a seed has one run.

Some libraries have a limit for each calling thread, and others one for the whole process. Callers that each
restored the latter would undo one another's, and the last could leave the user's program on one thread.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


@contextmanager
def single_thread() -> Iterator[None]:
    with _process_limit, _limit():
        yield


class _ProcessLimit:
    """Holds from the first caller's entry to the last one's exit."""

    def __init__(self) -> None:
        self._lock, self._callers, self._held = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers and any(pool.num_threads != 1 for pool in _pools().lib_controllers):
                self._hold()
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._held.close()

    def _hold(self) -> None:
        """In a thread of its own, since threadpoolctl lets only the thread that set a limit lift it."""
        is_set, is_over = threading.Event(), threading.Event()

        def keep() -> None:
            try:
                with _limit():
                    is_set.set()
                    is_over.wait()
            finally:
                is_set.set()

        keeper = threading.Thread(target=keep, name="manypeaks-blas", daemon=True)
        keeper.start()
        self._held.callback(keeper.join)
        self._held.callback(is_over.set)
        is_set.wait()


_process_limit = _ProcessLimit()


def _limit() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _pools().limit(limits=1)
    return limit


@cache
def _pools() -> ThreadpoolController:
    import_module("scipy.linalg")  # which brings a library of its own
    return ThreadpoolController().select(user_api="blas")
