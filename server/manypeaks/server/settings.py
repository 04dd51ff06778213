"""How a server is set up, and the checks that keep an open port from being an accident."""

import errno
import ipaddress
import os
import re
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path

import grpc

from manypeaks.core.errors import shorten
from manypeaks.server.errors import StartupError

# Under the 10 s that Docker allows between SIGTERM and SIGKILL.
SHUTDOWN_SECONDS = 8


@dataclass(frozen=True)
class Access:
    """Who may call, over gRPC and HTTP alike."""

    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    insecure: bool = False
    tls_cert: Path | None = None
    tls_key: Path | None = None

    def check(self, address: str, option: str) -> tuple[str, int]:
        """The host and the port, if it is safe to listen there."""
        (host, port), remedy = split_address(address, option), "set MANYPEAKS_TOKEN or --token-file"
        if self.read_token and self.token in (None, self.read_token):
            raise StartupError(f"a read-only token needs a different full one: {remedy}")
        if not (self.token or self.insecure or is_loopback(host)):
            raise StartupError(
                f"{address} can be reached from other machines, so it needs a token: {remedy}, "
                "or pass --insecure to let anyone in"
            )
        return host, port

    def credentials(self) -> grpc.ServerCredentials | None:
        if self.tls_cert is None and self.tls_key is None:
            return None
        if self.tls_cert is None or self.tls_key is None:
            raise StartupError("TLS needs both --tls-cert and --tls-key")
        try:
            key, chain = self.tls_key.read_bytes(), self.tls_cert.read_bytes()
            # gRPC would report a bad pair as a failure to bind.
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.tls_cert, self.tls_key, lambda: b"")
        except ssl.SSLError:
            problem = "are not a PEM certificate and its unencrypted key"
            raise StartupError(f"{self.tls_cert} and {self.tls_key} {problem}") from None
        except OSError as error:
            raise StartupError(f"cannot read {error.filename}: {error.strerror}") from None
        return grpc.ssl_server_credentials([(key, chain)])


@dataclass(frozen=True)
class Settings:
    storage: str = field(repr=False)  # a URL may hold a password
    access: Access
    listen: str = "127.0.0.1:0"
    http: str | None = None
    metrics_listen: str | None = None


def split_address(address: str, option: str) -> tuple[str, int]:
    """The host, without IPv6's brackets, and the port."""
    match = re.fullmatch(r"(?:\[([^\]]+)\]|([^:\s]+)):([0-9]{1,5})", address)
    if not match or int(match[3]) > 65535:
        raise StartupError(f"{option} is {shorten(address)!r}; give HOST:PORT, such as 127.0.0.1:50051")
    return match[1] or match[2], int(match[3])


def is_loopback(host: str) -> bool:
    return all(ipaddress.ip_address(address).is_loopback for _, address in _resolve(host))


def check_port_is_free(host: str, port: int) -> None:
    """gRPC is content if one of a name's addresses is free, and does not say why binding failed."""
    for listener in bind(host, port):
        listener.close()


def bind(host: str, port: int) -> list[socket.socket]:
    """A listening socket for each of a name's addresses that this machine has, all on one port."""
    listeners: list[socket.socket] = []
    faults = []
    for family, address in dict.fromkeys(_resolve(host)):
        try:
            own_port = listeners[0].getsockname()[1] if listeners else port
            is_dual = address == "::" and socket.has_dualstack_ipv6()
            listeners.append(socket.create_server((address, own_port), family=family, dualstack_ipv6=is_dual))
        except OSError as error:
            faults.append(error)
    taken = [fault for fault in faults if fault.errno == errno.EADDRINUSE]
    if taken or not listeners:
        for listener in listeners:
            listener.close()
        cause = os.strerror((taken or faults)[0].errno or 0)
        raise StartupError(f"cannot listen on {host}:{port}: {cause}; choose another address or port")
    return listeners


def _resolve(host: str) -> list[tuple[socket.AddressFamily, str]]:
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise StartupError(f"cannot listen on {shorten(host)!r}: no such host") from None
    return [(family, str(address[0])) for family, _, _, _, address in found]
