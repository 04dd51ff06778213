"""The commands for running a server: `serve`, `health` and `backup`."""

import logging
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import grpc
import typer

from manypeaks.cli.options import ServerOption
from manypeaks.cli.web import (
    CertificateOption,
    InsecureOption,
    KeyOption,
    ReadTokenOption,
    announce,
    find_access,
)
from manypeaks.client.connection import DEFAULT_ADDRESS, Client
from manypeaks.client.errors import ServerUnavailableError
from manypeaks.client.wire.credentials import channel_credentials
from manypeaks.client.wire.endpoints import open_channel
from manypeaks.client.wire.transport import Transport

if TYPE_CHECKING:
    from manypeaks.client.views.dashboard import Dashboard


_DEFAULT_STORAGE = "manypeaks.db"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


def serve(
    listen: Annotated[
        str, typer.Option(envvar="MANYPEAKS_LISTEN", metavar="HOST:PORT", help="Port 0 picks a free one.")
    ] = DEFAULT_ADDRESS,
    storage: Annotated[
        str,
        typer.Option(
            envvar="MANYPEAKS_STORAGE", metavar="PATH_OR_URL", help="An SQLite file or PostgreSQL URL."
        ),
    ] = _DEFAULT_STORAGE,
    token_file: Annotated[
        Path | None,
        typer.Option(
            envvar="MANYPEAKS_TOKEN_FILE",
            help="Holds the token that clients must send. Or set MANYPEAKS_TOKEN.",
        ),
    ] = None,
    read_token_file: ReadTokenOption = None,
    insecure: InsecureOption = False,
    tls_cert: CertificateOption = None,
    tls_key: KeyOption = None,
    http: Annotated[
        str | None,
        typer.Option(envvar="MANYPEAKS_HTTP", metavar="HOST:PORT", help="Serve the dashboard and JSON here."),
    ] = None,
    metrics_listen: Annotated[
        str | None,
        typer.Option(
            envvar="MANYPEAKS_METRICS_LISTEN", metavar="HOST:PORT", help="Serve Prometheus metrics here."
        ),
    ] = None,
    log_level: Annotated[
        LogLevel, typer.Option(envvar="MANYPEAKS_LOG_LEVEL", case_sensitive=False)
    ] = LogLevel.info,
) -> None:
    """Run a server until SIGTERM or Ctrl-C. It prints `listening on HOST:PORT` once it is ready."""
    from manypeaks.client.wire.embedded import serve_forever

    logging.basicConfig(stream=sys.stderr, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("manypeaks").setLevel(log_level.upper())
    access = find_access(read_token_file, insecure, tls_cert, tls_key, token_file)
    serve_forever(
        _announce,
        _dashboard,
        access,
        listen=listen,
        storage=storage,
        http=http,
        metrics_listen=metrics_listen,
    )


def _announce(address: str, url: str | None) -> None:
    print(f"listening on {address}", flush=True)
    if url:
        announce(url)


def _dashboard(transport: Transport) -> "Dashboard":
    from manypeaks.client.views.dashboard import Dashboard

    return Dashboard(Client(transport))


def health(server: ServerOption = None) -> None:
    """Exit with status 0 if a server is serving, or each of several. It needs no token."""
    # In a container, the server's own setting names the port.
    port = os.environ.get("MANYPEAKS_LISTEN", DEFAULT_ADDRESS).rpartition(":")[2]
    listed = server or os.environ.get("MANYPEAKS_SERVER") or f"localhost:{port}"
    problems = {address: _problem_of(address) for address in map(str.strip, listed.split(","))}
    for address, problem in problems.items():
        if not problem:
            print(f"{address} serving" if len(problems) > 1 else "serving")
    if faults := [f"the server at {address} {problem}" for address, problem in problems.items() if problem]:
        raise ServerUnavailableError("; ".join(faults))


def _problem_of(address: str) -> str:
    from grpc_health.v1 import health_pb2, health_pb2_grpc

    with open_channel(address, channel_credentials(None, None)) as channel:
        try:
            reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=5)
        except grpc.RpcError as error:
            return f"is unavailable ({error.details()})"
    if reply.status == reply.UNKNOWN:
        return "is starting"
    return "" if reply.status == reply.SERVING else "is shutting down, or cannot reach its storage"


def backup(
    file: Annotated[Path, typer.Argument(help="The new file to write.")],
    storage: Annotated[
        str, typer.Option(envvar="MANYPEAKS_STORAGE", metavar="PATH", help="The SQLite file to copy.")
    ] = _DEFAULT_STORAGE,
) -> None:
    """Copy an SQLite storage, even while a server or a run is using it, and print the copy's path."""
    from manypeaks.client.wire.embedded import back_up

    back_up(storage, file)
    print(file)
