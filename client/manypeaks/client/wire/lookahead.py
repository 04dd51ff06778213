"""Lets the Tell in a loop over `batches()` carry the Ask for the next batch, unseen by the loop."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from manypeaks.client.designs import Batch
from manypeaks.client.errors import ManypeaksError
from manypeaks.client.wire.names import new_request_id
from manypeaks.client.wire.renewal import LeaseCall, Renewer


class Lookahead:
    """Asks ahead only while the loop goes from its Tell straight to its next batch, as it did last time.

    A loop that looks at the study or changes it in between must not find designs leased that it never saw.
    """

    def __init__(
        self, size: int | None, analyses: Sequence[str], renewer: Renewer, release: LeaseCall[object]
    ) -> None:
        self.size, self.analyses = size, analyses
        self.request_id = new_request_id()  # of the next Ask, whichever call carries it
        self._renewer, self._release = renewer, release
        self._untold: set[int] = set()
        self._analysis = ""  # of those
        self._ahead: Batch | None = None
        self._goes_straight_on = False  # in this round, so far
        self._went_straight_on = False

    def begin_round(self, batch: Batch) -> None:
        self._untold, self.request_id = set(batch.ids.tolist()), new_request_id()
        self._went_straight_on, self._goes_straight_on = self._goes_straight_on, False
        self._analysis = batch.analysis or ""
        self._renewer.hold(self._untold, batch.lease_seconds, batch.analysis)

    def is_due(self, told: Sequence[int], analysis: str) -> bool:
        """Whether a Tell of these ids should carry the Ask."""
        is_last = analysis == self._analysis and bool(self._untold) and self._untold.issubset(told)
        return self._went_straight_on and is_last

    def note_tell(self, told: Sequence[int], analysis: str, ahead: Batch | None) -> None:
        if self._untold and analysis == self._analysis:
            self._untold.difference_update(told)
            self._goes_straight_on = not self._untold
        if ahead is not None:
            self._ahead = ahead
            self._renewer.hold(ahead.ids.tolist(), ahead.lease_seconds, ahead.analysis)

    def take(self) -> Batch | None:
        """The next batch, if a Tell has brought it."""
        ahead, self._ahead, self._untold = self._ahead, None, set()
        if ahead is None:
            self._renewer.hold(())
        return ahead

    def give_back(self) -> None:
        """Call before any other request. A lease that cannot be given back runs out."""
        self._goes_straight_on = False
        if self._ahead is not None and (ahead := self.take()) and not sys.is_finalizing():
            self.request_id = new_request_id()
            with suppress(ManypeaksError):
                self._release(ahead.ids.tolist(), analysis=ahead.analysis)


class CurrentLoop(threading.local):
    """The loop whose body this thread is in."""

    loop: Lookahead | None = None

    @contextmanager
    def round_of(self, loop: Lookahead, batch: Batch) -> Iterator[None]:
        loop.begin_round(batch)
        self.loop = loop
        try:
            yield
        except BaseException:  # the body has left the loop
            loop.give_back()
            raise
        finally:
            if self.loop is loop:
                self.loop = None
