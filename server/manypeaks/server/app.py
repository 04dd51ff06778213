"""Starts and stops a server."""

import asyncio
import gc
import logging
import os
import signal
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING, NamedTuple

import grpc
import uvloop
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from manypeaks.core import limits
from manypeaks.server.errors import StartupError
from manypeaks.server.rpc.auth import TokenCheck, Tokens
from manypeaks.server.rpc.calls import Observer, build_answer
from manypeaks.server.rpc.service import build_service
from manypeaks.server.settings import SHUTDOWN_SECONDS, Settings, check_port_is_free
from manypeaks.server.storage.store import Store, open_store
from manypeaks.server.studies import Studies
from manypeaks.v1.methods import SERVICE_NAME, Answer

if TYPE_CHECKING:  # Starlette is loaded only by a server that has an HTTP port
    from manypeaks.server.http.routes import Site

logger = logging.getLogger(__name__)

_HEALTH_SECONDS = 2.0

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # else a second server would share a taken port in silence
    ("grpc.max_receive_message_length", limits.MAX_REQUEST_BYTES),
    # A fleet starts all at once, and gRPC drops calls beyond 1,000 that wait to be accepted.
    ("grpc.server.max_pending_requests", limits.MAX_IN_FLIGHT),
    ("grpc.server.max_pending_requests_hard_limit", 2 * limits.MAX_IN_FLIGHT),
    # Notice workers that vanished during a waiting Ask, and let workers check on us.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.keepalive_permit_without_calls", 1),
]


class Addresses(NamedTuple):
    grpc: str
    http: str | None  # a URL


@asynccontextmanager
async def running(
    settings: Settings,
    build_site: Callable[[Answer], "Site"] | None = None,
    prepare: Callable[[], None] | None = None,
) -> AsyncIterator[Addresses]:
    """A server, as the addresses that it listens on. Raises `StartupError`.

    `prepare` marks a long-running server. While it runs, callers are told to try again.
    """
    access = settings.access
    check_port_is_free(*access.check(settings.listen, "--listen"))
    if settings.http:
        check_port_is_free(*access.check(settings.http, "--http"))
    credentials = access.credentials()
    async with AsyncExitStack() as stack:
        store = open_store(settings.storage)
        stack.callback(store.close)
        observe = _start_metrics(settings, store, stack)
        studies = Studies(store, is_starting=prepare is not None)
        stack.push_async_callback(studies.aclose)

        answer, tokens = build_answer(studies, observe), Tokens(access.token, access.read_token)
        interceptors = [TokenCheck(tokens)] if tokens else None
        server = grpc.aio.server(None, [build_service(answer)], interceptors, _OPTIONS)
        checker = _add_health_and_reflection(server)
        port = _bind(server, settings.listen, credentials)
        await _set_health(checker, "UNKNOWN")
        await server.start()
        web, url = AsyncExitStack(), None
        try:
            if prepare:
                await asyncio.to_thread(prepare)
                studies.begin()
                stack.callback(asyncio.create_task(_report_health(store, checker)).cancel)
            await _set_health(checker, "SERVING")
            if settings.http and build_site:
                from manypeaks.server.http.listener import serving_http

                listener = serving_http(settings.http, access, answer, build_site(answer))
                url = await web.enter_async_context(listener)
            yield Addresses(f"{settings.listen.rpartition(':')[0]}:{port}", url)
        finally:
            await checker.enter_graceful_shutdown()
            studies.dismiss_waiting()
            await asyncio.gather(server.stop(SHUTDOWN_SECONDS), web.aclose())


def serve(
    settings: Settings, build_site: Callable[[Answer], "Site"], on_ready: Callable[[str, str | None], None]
) -> None:
    """Serve until SIGTERM or SIGINT, then finish the calls under way."""

    async def main() -> None:
        stop, safeguards = asyncio.Event(), (bool(settings.access.token), bool(settings.access.tls_cert))
        async with running(settings, build_site, _warm_up) as addresses:
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
            logger.info("ready on %s (token: %s, TLS: %s)", addresses.grpc, *safeguards)
            on_ready(*addresses)
            await stop.wait()
            logger.info("shutting down")

    uvloop.run(main())


def _warm_up() -> None:
    from threadpoolctl import threadpool_limits

    from manypeaks.core.algorithms.warmup import warm_up

    logger.info("readying the numerical kernels; the first start compiles them, which takes a while")
    warm_up()
    # Studies run side by side, and a seed's result must not depend on the thread count.
    threadpool_limits(1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for scipy's own copy, which is loaded later
    # The collector would otherwise walk numba's many objects, and each batch's rows, again and again.
    gc.freeze()
    gc.set_threshold(20_000)
    # A call takes the GIL back some twenty times, and would wait 5 ms for a busy study each time.
    sys.setswitchinterval(0.0005)


def _start_metrics(settings: Settings, store: Store, stack: AsyncExitStack) -> Observer | None:
    if not settings.metrics_listen:
        return None
    from manypeaks.server.metrics import Metrics

    metrics = Metrics(settings.metrics_listen, store)
    stack.callback(metrics.close)
    logger.info("metrics on http://%s/metrics", metrics.address)
    return metrics.observe


def _add_health_and_reflection(server: grpc.aio.Server) -> "health.aio.HealthServicer":
    checker = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checker, server)
    reflection.enable_server_reflection([SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    return checker


async def _set_health(checker: "health.aio.HealthServicer", status: str) -> None:
    for service in ("", SERVICE_NAME):
        await checker.set(service, getattr(health_pb2.HealthCheckResponse, status))


async def _report_health(store: Store, checker: "health.aio.HealthServicer") -> None:
    """A replica that has lost its database must be taken out of its load balancer."""
    while True:
        await asyncio.sleep(_HEALTH_SECONDS)
        await _set_health(checker, "SERVING" if await asyncio.to_thread(store.is_working) else "NOT_SERVING")


def _bind(server: grpc.aio.Server, address: str, tls: grpc.ServerCredentials | None) -> int:
    try:
        return server.add_secure_port(address, tls) if tls else server.add_insecure_port(address)
    except RuntimeError:
        raise StartupError(f"cannot listen on {address}; choose another address or port") from None
