"""Queues the calls on one study. Those that arrive during a turn share the next turn's commit."""

import asyncio
import functools
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from manypeaks.server.keeper import Command, Keeper


class Actor:
    """Lives on the event loop. All but light turns run in a thread, and a waiting Ask holds none."""

    def __init__(self, keeper: Keeper, threads: Executor, reachable_seconds: Callable[[], float]) -> None:
        self.keeper = keeper
        self._threads = threads
        self._reachable_seconds = reachable_seconds
        self._loop = asyncio.get_running_loop()
        self._replies: dict[Command, asyncio.Future[None]] = {}
        # Ordered sets: first come, first served.
        self._new: dict[Command, None] = {}
        self._waiting: dict[Command, None] = {}
        self._in_turn = False
        self.last_used = time.monotonic()
        self.last_fault = -math.inf  # of the storage, during which this study's workers could not renew

    @property
    def is_idle(self) -> bool:
        return not self._replies and not self._in_turn

    async def run(self, commands: Sequence[Command]) -> None:
        """Settle these commands, on disk. They share a turn, after which one may wait to be tried again."""
        replies = [self._loop.create_future() for _ in commands]
        self._replies.update(zip(commands, replies, strict=True))
        self._new.update(dict.fromkeys(commands))
        timers = []
        try:
            self._start_turn()
            timers = [self._loop.call_later(c.wait, self._stop_waiting, c) for c in commands if c.wait]
            for reply in replies:
                await reply
        finally:
            for timer in timers:
                timer.cancel()
            for command in commands:
                self._forget(command)
            self.last_used = time.monotonic()

    def poll(self) -> None:
        """Try waiting Asks again: a lease may have run out, or another process changed the study."""
        if self._waiting:
            self._start_turn()

    def dismiss_waiting(self) -> None:
        for command in list(self._replies):
            self._stop_waiting(command)

    def _stop_waiting(self, command: Command) -> None:
        command.is_worth_sending = None
        if command in self._waiting:
            del self._waiting[command]
            self._new[command] = None
            self._start_turn()

    def _forget(self, command: Command) -> None:
        self._replies.pop(command, None)
        self._new.pop(command, None)
        self._waiting.pop(command, None)

    def _start_turn(self) -> None:
        if self._in_turn:
            return
        new, waiting = list(self._new), list(self._waiting)
        self._in_turn = True
        reachable = min(self._reachable_seconds(), time.monotonic() - self.last_fault)
        turn = functools.partial(self.keeper.take_turn, new, waiting, reachable)
        if not waiting and self.keeper.are_light(new):
            # The trip to a thread and back would cost as much as the turn itself.
            self._end_turn(turn())
        else:
            self._threads.submit(lambda: self._loop.call_soon_threadsafe(self._end_turn, turn()))

    def _end_turn(self, ran: list[Command]) -> None:
        self._in_turn = False
        for command in ran:
            self._new.pop(command, None)
            reply = self._replies.get(command)
            if reply is None or reply.cancelled():
                continue
            if command.is_settled:
                self._forget(command)
                reply.set_result(None)
            else:
                self._waiting[command] = None
        # If all that ran got something, the turn was cut short before it reached those that still wait.
        if self._new or (self._waiting and ran and all(command.is_settled for command in ran)):
            self._start_turn()
