"""Runs uvicorn on the loop that the handlers live on."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from manypeaks.server.http.routes import Routes, Site
from manypeaks.server.rpc.auth import Tokens
from manypeaks.server.settings import SHUTDOWN_SECONDS, Access, bind
from manypeaks.v1.methods import Answer


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The signals belong to whoever runs the loop."""
        yield


@asynccontextmanager
async def serving_http(address: str, access: Access, answer: Answer, site: Site) -> AsyncIterator[str]:
    """A server, as its URL. Raises `StartupError`."""
    host, port = access.check(address, "--http")
    access.credentials()  # which says what is wrong with a certificate
    config = uvicorn.Config(
        Routes(answer, site, Tokens(access.token, access.read_token), host).to_app(),
        ssl_certfile=access.tls_cert,
        ssl_keyfile=access.tls_key,
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        lifespan="off",
        http="h11",  # httptools would drop the body of a request that offers `Upgrade: h2c`
        ws="none",
        proxy_headers=False,
        server_header=False,
        # A request's line is its sender's own text, and might hold a token.
        access_log=False,
        log_config=None,
        log_level="error",
    )
    config.load()
    listeners = bind(host, port)
    for listener in listeners:
        # Connections inherit it. Else each reply's body would wait 40 ms behind its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    server = _Server(config)
    task = asyncio.create_task(server.serve(listeners))
    scheme = "https" if access.tls_cert else "http"
    try:
        yield f"{scheme}://{address.rpartition(':')[0]}:{listeners[0].getsockname()[1]}"
    finally:
        server.should_exit = True
        await task
