"""Runs a server in this process. No other client module imports the server, and this one does so late."""

import asyncio
import functools
import os
import secrets
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from google.protobuf.message import Message

from manypeaks.client.errors import ManypeaksError
from manypeaks.client.wire.endpoints import GrpcEndpoint
from manypeaks.client.wire.transport import Transport

Value = TypeVar("Value")

# The next call may well succeed after a fault of the disk, but there is no restart to wait for.
_RETRY_SECONDS = 2.0


@dataclass(frozen=True)
class _DirectEndpoint:
    answer: Callable[[str, Message], Awaitable[Message]]

    def send(self, method: str, request: Message) -> Message:
        return _wait_for(self.answer(method, request))

    def close(self) -> None:
        """There is no connection."""


@contextmanager
def direct_transport(storage: str, *, own: bool) -> Iterator[Transport]:
    """Calls the handlers of a server that opens no port."""
    from manypeaks.server.direct import answering

    with _in_background(answering(storage, own=own)) as answer:
        yield Transport("this process", [_DirectEndpoint(answer)], _RETRY_SECONDS)


@contextmanager
def loopback_transport(storage: str) -> Iterator[Transport]:
    """Calls a gRPC server on loopback that owns this storage."""
    from manypeaks.server.app import running
    from manypeaks.server.settings import Settings

    # Other users of this machine can reach the port too.
    token = secrets.token_urlsafe()
    with _in_background(running(Settings(storage, token=token))) as address:
        yield Transport(address, [GrpcEndpoint(address, token, None)], _RETRY_SECONDS)


def serve_forever(on_ready: Callable[[str], None], **settings: Any) -> None:
    """Serve until SIGTERM or SIGINT."""
    from manypeaks.server.app import serve
    from manypeaks.server.settings import Settings

    with _startup_errors():
        serve(Settings(**settings), on_ready)


@contextmanager
def _in_background(server: AbstractAsyncContextManager[Value]) -> Iterator[Value]:
    with _startup_errors():
        value = _wait_for(server.__aenter__())
    try:
        yield value
    finally:
        _wait_for(server.__aexit__(None, None, None))


@contextmanager
def _startup_errors() -> Iterator[None]:
    from manypeaks.server.errors import StartupError

    try:
        yield
    except StartupError as error:
        raise ManypeaksError(str(error)) from None


def _wait_for(work: Awaitable[Value]) -> Value:
    async def run() -> Value:
        return await work

    return asyncio.run_coroutine_threadsafe(run(), _background_loop(os.getpid())).result()


@functools.cache
def _background_loop(process_id: int) -> asyncio.AbstractEventLoop:
    """A forked process gets its own, since it inherits no thread."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name=f"manypeaks-server-{process_id}", daemon=True).start()
    return loop
