"""All the studies of one server: which are loaded, and the threads that work on them."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from manypeaks.core.definition.fields import check_name
from manypeaks.server.actor import Actor
from manypeaks.server.errors import StorageError
from manypeaks.server.keeper import Command, Keeper
from manypeaks.server.storage.store import Store
from manypeaks.server.study.answers.best_sets import BestSets
from manypeaks.server.study.answers.models import Models
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.state import Study

Value = TypeVar("Value")

_TURN_THREADS = 32  # a study uses one at a time; each may hold a database connection
_SIDE_THREADS = 4
_TICK_SECONDS = 0.2
_RENEWAL_SECONDS = 0.2  # for how long a renewal waits for its turn
_FROZEN_SECONDS = 5.0
_IDLE_SECONDS = 600.0
# Beyond so many, a study stays loaded only while its calls come often enough for the loading to matter.
_MOST_IDLE_STUDIES, _BUSY_SECONDS = 64, 10.0


class Studies:
    def __init__(self, store: Store, *, is_starting: bool = False) -> None:
        self.store = store
        self._actors: dict[str, Actor] = {}
        self._turn_threads = ThreadPoolExecutor(_TURN_THREADS, "manypeaks-turn")
        self._side_threads = ThreadPoolExecutor(_SIDE_THREADS, "manypeaks-side")
        self._lanes = defaultdict[int, ThreadPoolExecutor](lambda: ThreadPoolExecutor(1, "manypeaks-lane"))
        self.best_sets = BestSets(self)
        self.models = Models(self, self.best_sets)
        self._reachable_since = -math.inf
        self.is_starting = is_starting
        self._last_tick = time.monotonic()
        self._is_closing = False
        self._ticker = asyncio.create_task(self._tick())

    def begin(self) -> None:
        """End the start. No lease runs out until its worker could have renewed it."""
        self.is_starting, self._reachable_since = False, time.monotonic()

    async def apply(self, name: str, operation: Callable[[Study], Value], uid: str = "") -> Value:
        """Run an operation on a study, and return its value once its changes are on disk."""
        await self.run(name, command := Command(operation, uid))
        value: Value = command.value
        return value

    async def run(self, name: str, first: Command, *followers: Command) -> None:
        """Run commands in one turn, and leave each one's outcome in it. Raises the first one's error."""
        actor, commands = self._actors.get(name) or self._new_actor(name), (first, *followers)
        for command in commands:
            if self._is_closing or not command.wait:
                command.is_worth_sending = None
        await actor.run(commands)
        if any(isinstance(command.error, StorageError) for command in commands):
            actor.last_fault = time.monotonic()
        if first.error:
            raise first.error

    async def renew(
        self,
        name: str,
        uid: str,
        numbers: Callable[[Spec], list[int]],
        operation: Callable[[Study], list[int]],
    ) -> tuple[float, list[int]]:
        """The lease's length, and the closed ids that `operation` finds, if its turn comes soon enough.

        Behind a computation, here or in another replica, the renewal is stored beside the study meanwhile.
        """
        in_turn = self.apply(name, lambda study: (study.spec.definition.lease_seconds, operation(study)), uid)
        turn = asyncio.create_task(in_turn)
        turn.add_done_callback(lambda done: done.cancelled() or done.exception())  # nobody may be left to ask
        await asyncio.wait([turn], timeout=_RENEWAL_SECONDS)
        if turn.done() or not (study := self._actors[name].keeper.study) or uid not in ("", study.uid):
            return await turn
        seconds = study.spec.definition.lease_seconds
        await asyncio.to_thread(self.store.note_renewal, study.session.uid, numbers(study.spec), seconds)
        return seconds, []

    async def aside(self, work: Callable[[], Value], size: int | None = None) -> Value:
        """Run work that holds no study's turn.

        Work of some seconds has a `size`, and waits only for work of the same order of magnitude. So the
        largest pieces do not add up in memory, and hold up no small one.
        """
        threads = self._side_threads if size is None else self._lanes[len(str(size))]
        return await asyncio.get_running_loop().run_in_executor(threads, work)

    def dismiss_waiting(self) -> None:
        """Answer the Asks that are waiting, and let no more wait."""
        self._is_closing = True
        for actor in self._actors.values():
            actor.dismiss_waiting()

    async def aclose(self) -> None:
        self._ticker.cancel()
        for threads in (self._side_threads, *self._lanes.values()):
            threads.shutdown(wait=False, cancel_futures=True)
        while not all(actor.is_idle for actor in self._actors.values()):
            await asyncio.sleep(0.01)
        self._turn_threads.shutdown(wait=False)

    def _new_actor(self, name: str) -> Actor:
        check_name(name, "study")
        self._actors[name] = Actor(Keeper(self.store, name), self._turn_threads, self._reachable_seconds)
        return self._actors[name]

    def _reachable_seconds(self) -> float:
        # The wall clock, which times leases, runs on while a process is stopped.
        now = time.monotonic()
        if now - self._last_tick > _FROZEN_SECONDS:
            self._reachable_since = now
        return now - self._reachable_since

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self._reachable_seconds()
            self._last_tick = time.monotonic()
            for actor in self._actors.values():
                actor.poll()
            self._unload_idle()

    def _unload_idle(self) -> None:
        idle = sorted((actor.last_used, name) for name, actor in self._actors.items() if actor.is_idle)
        for rank, (last_used, name) in enumerate(reversed(idle)):
            if self._last_tick - last_used > (_IDLE_SECONDS if rank < _MOST_IDLE_STUDIES else _BUSY_SECONDS):
                del self._actors[name]
