"""Keeps leases alive while their simulations run."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Protocol, Self, TypeVar

from manypeaks.client.errors import InvalidInputError, ManypeaksError
from manypeaks.core.limits import MAX_ROWS_PER_CALL

# A lease can be shortened while a run lasts, and each renewal brings the current length.
_LONGEST_PAUSE_SECONDS = 60.0


Answer_co = TypeVar("Answer_co", covariant=True)
# A run: its design's id, and its analysis or None.
RunKey = tuple[int, str | None]


class LeaseCall(Protocol[Answer_co]):
    def __call__(self, ids: list[int], /, *, analysis: str | None) -> Answer_co: ...


class Renewer:
    """A thread that renews the held ids three times a lease, for the length of a `with` block."""

    def __init__(self, renew: LeaseCall[float]) -> None:
        """`renew` makes one attempt, and returns the lease's length."""
        self._renew = renew
        self._held: Iterable[RunKey] = ()
        self._lease_seconds = _LONGEST_PAUSE_SECONDS
        self._is_stopped = False
        self._changed = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="manypeaks-renewal", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopped = True
        self._changed.set()

    def hold(
        self, ids: Iterable[int], lease_seconds: float | None = None, analysis: str | None = None
    ) -> None:
        """Renew these ids from now on, and no others."""
        self.hold_runs(zip(ids, repeat(analysis)), lease_seconds)

    def hold_runs(self, runs: Iterable[RunKey], lease_seconds: float | None = None) -> None:
        self._held = tuple(runs)
        if lease_seconds and lease_seconds != self._lease_seconds:
            self._lease_seconds = lease_seconds
            self._changed.set()

    def _run(self) -> None:
        last = time.monotonic()
        while not self._is_stopped:
            due = last + min(self._lease_seconds / 3, _LONGEST_PAUSE_SECONDS)
            if self._changed.wait(max(due - time.monotonic(), 0.0)):
                self._changed.clear()
                continue
            last = time.monotonic()
            # The owner's next call meets the same fault, and reports it.
            with suppress(ManypeaksError):
                call_for_runs(self._renew_now, self._held)

    def _renew_now(self, ids: list[int], *, analysis: str | None) -> None:
        self._lease_seconds = self._renew(ids, analysis=analysis)


def call_for_runs(call: LeaseCall[object], runs: Iterable[RunKey]) -> None:
    """A call names one analysis."""
    groups: dict[str | None, set[int]] = {}
    for number, analysis in runs:
        groups.setdefault(analysis, set()).add(number)
    for analysis, ids in groups.items():
        call_in_parts(partial(call, analysis=analysis), sorted(ids))


def call_in_parts(call: Callable[[list[int]], object], ids: list[int]) -> None:
    """Renew or release any number of ids. One that a restored server does not know holds up no other."""
    if len(ids) <= MAX_ROWS_PER_CALL:
        with suppress(InvalidInputError):
            if ids:
                call(ids)
            return
    if len(ids) > 1:
        call_in_parts(call, ids[: len(ids) // 2])
        call_in_parts(call, ids[len(ids) // 2 :])
