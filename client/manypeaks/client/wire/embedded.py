"""Runs a server in this process. No other client module imports the server, and this one does so late."""

import asyncio
import functools
import os
import secrets
import threading
import weakref
from collections.abc import Awaitable, Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractAsyncContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from google.protobuf.message import Message

from manypeaks.client.errors import ManypeaksError
from manypeaks.client.wire.endpoints import GrpcEndpoint
from manypeaks.client.wire.transport import Transport
from manypeaks.v1.methods import Answer

if TYPE_CHECKING:
    from manypeaks.server.http.routes import Site

Value = TypeVar("Value")

# The next call may well succeed after a fault of the disk, but there is no restart to wait for.
_RETRY_SECONDS = 2.0
_RELAY_THREADS = 1_000  # a waiting Ask holds one


@dataclass(frozen=True)
class _DirectEndpoint:
    answer: Answer
    loop: asyncio.AbstractEventLoop  # that it lives on

    def send(self, method: str, request: Message) -> Message:
        return _start(self.answer(method, request), self.loop).result()

    def close(self) -> None:
        """There is no connection."""


class _StorageEndpoint:
    """Holds a storage open until it is closed, or no client or study uses it, or the program ends."""

    def __init__(self, server: AbstractAsyncContextManager[Answer]) -> None:
        with _startup_errors():
            self._answer = _wait_for(server.__aenter__())
        self._server, self._process_id = server, os.getpid()
        self._finalizer = weakref.finalize(self, _abandon, server, self._process_id)

    def send(self, method: str, request: Message) -> Message:
        if self._process_id != os.getpid():
            raise ManypeaksError("this client was made before a fork; `connect` again in each process")
        return _wait_for(self._answer(method, request))

    def close(self) -> None:
        if self._finalizer.detach() and self._process_id == os.getpid():
            _wait_for(self._server.__aexit__(None, None, None))


def _abandon(server: AbstractAsyncContextManager[Answer], process_id: int) -> None:
    if process_id == os.getpid():
        closing = _start(server.__aexit__(None, None, None))
        # The collector may call this in a thread of the server, which cannot wait for itself.
        if threading.current_thread() is threading.main_thread():
            wait([closing], _RETRY_SECONDS)


def direct_transport(storage: str, *, own: bool, create: bool) -> Transport:
    """Calls the handlers of a server that opens no port."""
    from manypeaks.server.direct import answering

    endpoint = _StorageEndpoint(answering(storage, own=own, create=create))
    return Transport("this process", [endpoint], _RETRY_SECONDS)


@contextmanager
def loopback_transport(storage: str) -> Iterator[Transport]:
    """Calls a gRPC server on loopback that owns this storage."""
    from manypeaks.server.app import running
    from manypeaks.server.settings import Access, Settings

    # Other users of this machine can reach the port too.
    token = secrets.token_urlsafe()
    with _in_background(running(Settings(storage, Access(token)))) as (address, _):
        yield Transport(address, [GrpcEndpoint(address, token, None)], _RETRY_SECONDS)


@contextmanager
def http_relay(transport: Transport, address: str, access: Mapping[str, Any], site: "Site") -> Iterator[str]:
    """An HTTP port, as its URL, whose calls go on through this transport."""
    from manypeaks.server.http.listener import serving_http
    from manypeaks.server.settings import Access

    threads = ThreadPoolExecutor(_RELAY_THREADS, "manypeaks-relay")

    async def answer(method: str, request: Message) -> Message:
        return await asyncio.get_running_loop().run_in_executor(threads, transport.send, method, request)

    try:
        with _in_background(serving_http(address, Access(**access), answer, site)) as url:
            yield url
    finally:
        threads.shutdown(wait=False)


def back_up(storage: str, target: Path) -> None:
    from manypeaks.server.storage.store import back_up_store

    with _startup_errors():
        back_up_store(storage, target)


def serve_forever(
    on_ready: Callable[[str, str | None], None],
    site_of: Callable[[Transport], "Site"],
    access: Mapping[str, Any],
    **settings: Any,
) -> None:
    """Serve until SIGTERM or SIGINT. `on_ready` gets the gRPC address, and the HTTP port's URL."""
    from manypeaks.server.app import serve
    from manypeaks.server.settings import Access, Settings

    def build_site(answer: Answer) -> "Site":
        return site_of(Transport("this process", [_DirectEndpoint(answer, asyncio.get_running_loop())], 0))

    with _startup_errors():
        serve(Settings(access=Access(**access), **settings), build_site, on_ready)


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
    return _start(work).result()


def _start(work: Awaitable[Value], loop: asyncio.AbstractEventLoop | None = None) -> Future[Value]:
    async def run() -> Value:
        return await work

    return asyncio.run_coroutine_threadsafe(run(), loop or _background_loop(os.getpid()))


@functools.cache
def _background_loop(process_id: int) -> asyncio.AbstractEventLoop:
    """A forked process gets its own, since it inherits no thread."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name=f"manypeaks-server-{process_id}", daemon=True).start()
    return loop
