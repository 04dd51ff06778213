"""The options of an HTTP port, and `manypeaks dashboard`."""

import os
import shlex
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, find_study
from manypeaks.client.connection import Client, http_front
from manypeaks.client.wire.credentials import find_token

_SIGNAL_CHECK_SECONDS = 0.2

ReadTokenOption = Annotated[
    Path | None,
    typer.Option(
        envvar="MANYPEAKS_READ_TOKEN_FILE",
        help="Holds a second token, which can only look. Or set MANYPEAKS_READ_TOKEN.",
    ),
]
InsecureOption = Annotated[
    bool,
    typer.Option("--insecure", envvar="MANYPEAKS_INSECURE", help="Serve beyond loopback without a token."),
]
CertificateOption = Annotated[
    Path | None, typer.Option(envvar="MANYPEAKS_TLS_CERT", help="Serve with TLS: a PEM certificate chain.")
]
KeyOption = Annotated[Path | None, typer.Option(envvar="MANYPEAKS_TLS_KEY", help="Its PEM private key.")]


def find_access(
    read_token_file: Path | None,
    insecure: bool,
    tls_cert: Path | None,
    tls_key: Path | None,
    token_file: Path | None = None,
) -> dict[str, Any]:
    """Who may call a port that this command opens."""
    return {
        "token": find_token(token_file=token_file),
        "read_token": find_token(token_file=read_token_file, variable="MANYPEAKS_READ_TOKEN"),
        "insecure": insecure,
        "tls_cert": tls_cert,
        "tls_key": tls_key,
    }


@contextmanager
def showing_dashboard(
    client: Client, study: str, address: str, access: Mapping[str, Any], *, run_of: Path | None = None
) -> Iterator[str]:
    """At the end, the open pages are told so. `run_of` is the study file, if this command simulates it."""
    from manypeaks.client.views.dashboard import Dashboard

    site = Dashboard(client, study, has_worker=run_of is not None)
    with http_front(client, address, access, site) as url:
        announce(url)
        ending = "was stopped, and the same command resumes the study"
        try:
            yield url
            ending = "has ended"
        finally:
            site.audience.dismiss(_farewell(run_of, ending))


def _farewell(run_of: Path | None, ending: str) -> str:
    if run_of is None:
        return "`manypeaks dashboard` has ended, so this page is no longer updated. Start it again to go on."
    file = shlex.quote(str(run_of))
    return (
        f"`manypeaks run` {ending}. This page shows its final state. `manypeaks dashboard {file}` opens the "
        f"study again, and `manypeaks report {file}` writes the report; give them any --server or --storage "
        "that the run had."
    )


def announce(url: str) -> None:
    print(f"dashboard on {url}", flush=True)


def dashboard(
    study: StudyArgument,
    http: Annotated[str, typer.Option(metavar="HOST:PORT", help="Port 0 picks a free one.")] = "127.0.0.1:0",
    browser: Annotated[bool, typer.Option(help="Open a browser, if there is a screen.")] = True,
    server: ServerOption = None,
    storage: StorageOption = None,
    read_token_file: ReadTokenOption = None,
    insecure: InsecureOption = False,
    tls_cert: CertificateOption = None,
    tls_key: KeyOption = None,
) -> None:
    """Show a study live in a browser, until Ctrl-C."""
    access, stop = find_access(read_token_file, insecure, tls_cert, tls_key), threading.Event()
    with find_study(study, server, storage) as (client, handle):
        for number in (signal.SIGINT, signal.SIGTERM):
            # The interrupted code may hold the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
        with showing_dashboard(client, handle.name, http, access) as url:
            if browser and _has_screen():
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            # A signal that another thread receives does not wake this one, which alone runs the handler.
            while not stop.wait(_SIGNAL_CHECK_SECONDS):
                pass


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this very terminal."""
    has_display = sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return has_display and sys.stdout.isatty()
