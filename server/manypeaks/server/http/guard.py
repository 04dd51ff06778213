"""Keeps other web pages away from a server that has no token.

A browser lets any page send requests to loopback, and a page's own host name can be made to point there.
"""

import ipaddress
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

import grpc

from manypeaks.core.errors import shorten
from manypeaks.server.rpc.refusals import refused
from manypeaks.server.settings import is_loopback


class Guard:
    def __init__(self, host: str) -> None:
        """`host` is the one that the server listens on."""
        self._is_local = is_loopback(host)
        machine = () if self._is_local else (socket.gethostname(), socket.getfqdn())
        self._names = {name.lower() for name in ("localhost", host, *machine)}

    def check(self, headers: Mapping[str, str]) -> None:
        """Raises `grpc.RpcError`."""
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self._is_own(host):
            problem = f"a server without a token does not answer to {shorten(host)!r}"
            remedy = "use its own address, or give it a token"
            raise refused(grpc.StatusCode.PERMISSION_DENIED, f"{problem}; {remedy}")
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            problem = f"a server without a token takes no call from a page of {shorten(origin)!r}"
            raise refused(grpc.StatusCode.PERMISSION_DENIED, problem)

    def _is_own(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            # Whoever owns a name can point it here, but nobody can do so with a number.
            return name in self._names or ipaddress.ip_address(name).is_loopback or not self._is_local
        except ValueError:
            return False
