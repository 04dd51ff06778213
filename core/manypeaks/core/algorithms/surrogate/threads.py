"""Keeps linear algebra on one thread: sums split over threads round differently, but a seed has one run."""

import sys
from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def single_thread() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _pools("scipy.optimize" in sys.modules).limit(
        limits=1, user_api="blas"
    )
    return limit


@cache
def _pools(with_scipy: bool) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is repeated only once scipy has brought its own."""
    return ThreadpoolController()
