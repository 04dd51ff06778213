"""Keeps linear algebra on one thread: sums split over threads round differently, but a seed has one run."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


def single_thread() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _pools() -> ThreadpoolController:
    import_module("scipy.linalg")  # which brings a library of its own
    return ThreadpoolController()
