"""The pages that are watching, so that a command that ends can let them read the final state."""

import threading
import time

# A page asks every second. One that is silent for so long has been closed, or has lost its connection.
_SILENCE_SECONDS = 8.0
_LONGEST_FAREWELL_SECONDS = 30.0
_HOLD_SECONDS = 5.0


class Audience:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._heard: dict[str, float] = {}
        self._farewell = ""

    def attend(self, page: str, *, hold: bool = False) -> str:
        """Returns the farewell, once there is one.

        A hidden tab's timers are too slow to catch it, so such a page has its call held for a while.
        """
        with self._changed:
            self._heard = {
                name: at for name, at in self._heard.items() if self._silence(at) < _SILENCE_SECONDS
            }
            self._heard[page] = time.monotonic()
            self._changed.wait_for(lambda: self._farewell, _HOLD_SECONDS if hold else 0)
            return self._farewell

    def leave(self, page: str) -> None:
        with self._changed:
            self._heard.pop(page, None)
            self._changed.notify_all()

    def dismiss(self, farewell: str) -> None:
        """Returns when every page has left or fallen silent."""
        began = time.monotonic()
        with self._changed:
            self._farewell = farewell
            self._changed.notify_all()
            while self._heard and self._silence(began) < _LONGEST_FAREWELL_SECONDS:
                if (patience := _SILENCE_SECONDS - self._silence(max(self._heard.values()))) <= 0:
                    return
                self._changed.wait(patience)

    @staticmethod
    def _silence(since: float) -> float:
        return time.monotonic() - since
