"""How every kernel is compiled: cached on disk, and run without the GIL."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _sources_digest() -> str:
    sources = sorted(
        (file.name, file.read_bytes()) for file in files(__package__).iterdir() if file.name.endswith(".py")
    )
    return hashlib.sha256(repr(sources).encode()).hexdigest()


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Any fault of the cache is a miss, and so is a change in any kernel's file."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # numba looks only at the caller's own file, but compiles the kernels that it calls into it.
        return (*super()._index_key(signature, codegen), _sources_digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()  # else a damaged index could never be written again
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            # The index is written first, and may now name a file that holds other code.
            with suppress(OSError):
                self.flush()


def kernel_with(**options: Any) -> Callable[[Function], Function]:
    """`kernel`, with further numba options such as `fastmath` or `inline`."""

    def decorate(function: Function) -> Function:
        compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
        # A read-only install without a home folder has nowhere to keep a cache.
        with suppress(RuntimeError, OSError):
            compiled._cache = _KernelCache(function)
        return cast(Function, compiled)

    return decorate


def kernel(function: Function) -> Function:
    """Compile on the first call. `manypeaks.core.algorithms.warmup` makes those calls ahead of time."""
    return kernel_with()(function)
