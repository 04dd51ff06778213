"""Calls a server, rides out its restarts, and turns status codes into exceptions."""

import copy
import random
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from manypeaks.client import errors
from manypeaks.client.wire.endpoints import Endpoint
from manypeaks.core.limits import MAX_REQUEST_BYTES
from manypeaks.v1.methods import STARTING

Value = TypeVar("Value")

# A server that has never answered is more likely a wrong address than a restart.
FIRST_CONTACT_SECONDS = 10.0
RESTART_SECONDS = 60.0

# Leaves the program's own seeded generator alone.
_random = random.SystemRandom()

_TRANSIENT = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)


class ResultChangedError(errors.ManypeaksError):
    """The best set changed between two of its pages."""


class ServerFaultError(errors.ManypeaksError):
    """The server, or a proxy before it, failed in an unforeseen way. That may pass."""


def until_settled(read: Callable[[], Value]) -> Value:
    """Read again for as long as the study changes under the reading."""
    for _ in range(10):
        with suppress(ResultChangedError):
            return read()
    raise ResultChangedError("the best set keeps changing while it is read; pause the study and try again")


_ERRORS = {
    grpc.StatusCode.INVALID_ARGUMENT: errors.InvalidInputError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.InvalidInputError,
    grpc.StatusCode.NOT_FOUND: errors.StudyNotFoundError,
    grpc.StatusCode.ALREADY_EXISTS: errors.StudyConflictError,
    grpc.StatusCode.UNAUTHENTICATED: errors.AuthenticationError,
    grpc.StatusCode.PERMISSION_DENIED: errors.AuthenticationError,
    grpc.StatusCode.ABORTED: ResultChangedError,
    grpc.StatusCode.INTERNAL: ServerFaultError,
    grpc.StatusCode.UNKNOWN: ServerFaultError,
}


def as_rpc_error(error: errors.ManypeaksError) -> grpc.RpcError:
    """The way back, for one who passes an error on to a caller of its own."""
    codes = (code for code, kind in _ERRORS.items() if isinstance(error, kind))
    code = next(codes, grpc.StatusCode.UNAVAILABLE)
    return grpc.aio.AioRpcError(code, grpc.aio.Metadata(), grpc.aio.Metadata(), str(error))


class Transport:
    """Safe to share between threads. Given several replicas, it moves to the next when one fails."""

    def __init__(self, address: str, endpoints: Sequence[Endpoint], retry_seconds: float | None) -> None:
        self.address = address
        self._endpoints = endpoints
        self._current = _random.randrange(len(endpoints))
        self._retry_seconds = retry_seconds
        self._has_answered = False
        self._closed = threading.Event()

    def close(self) -> None:
        self._closed.set()
        for endpoint in self._endpoints:
            endpoint.close()

    def with_retry_seconds(self, seconds: float) -> "Transport":
        """The same connection, with another patience."""
        other = copy.copy(self)
        other._retry_seconds = seconds
        return other

    def pages(self, method: str, request: Any) -> Iterator[Any]:
        while True:
            yield (page := self.call(method, request))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def send(self, method: str, request: Message) -> Message:
        """One attempt, for a caller that passes errors on as they are. Raises `grpc.RpcError`."""
        current = self._current
        try:
            return self._endpoints[current].send(method, request)
        except grpc.RpcError as error:
            if error.code() in _TRANSIENT:
                self._current = (current + 1) % len(self._endpoints)
            raise

    def call(self, method: str, request: Message) -> Any:
        """Send a request until it is answered. Every request of the service is safe to repeat."""
        down_since, failures = None, 0
        while not self._closed.is_set():
            current = self._current
            try:
                reply = self._endpoints[current].send(method, request)
            except grpc.RpcError as error:
                cause = self._cause_if_transient(error)
            except ValueError:
                # gRPC's way of saying that another thread has just closed the channel.
                if not self._closed.is_set():
                    raise
                break
            else:
                self._has_answered = True
                return reply
            self._current, failures = (current + 1) % len(self._endpoints), failures + 1
            if down_since is None or (cause == STARTING and self._retry_seconds is None):
                down_since = time.monotonic()
            if failures >= len(self._endpoints):
                self._back_off(failures, down_since + self._patience(), cause)
        raise errors.ManypeaksError(
            "the client is closed; use the study inside its `with connect(...)` block"
        )

    def _cause_if_transient(self, error: grpc.RpcError) -> str:
        code, details = error.code(), error.details() or ""
        if re.search(r"status:? 413\b", details):
            raise errors.InvalidInputError(
                f"a proxy before {self.address} finds the request too large (HTTP status 413); raise its "
                f"limit on a body to {MAX_REQUEST_BYTES // 2**20} MiB, which in nginx is client_max_body_size"
            ) from None
        if code in _TRANSIENT or "Stream removed" in details:
            return details
        self._has_answered = True
        if code == grpc.StatusCode.UNIMPLEMENTED:
            details = f"{self.address} is not a manypeaks server, or is older than this client"
        raise _ERRORS.get(code, errors.ManypeaksError)(details) from None

    def _patience(self) -> float:
        if self._retry_seconds is not None:
            return self._retry_seconds
        return RESTART_SECONDS if self._has_answered else FIRST_CONTACT_SECONDS

    def _back_off(self, failures: int, give_up: float, cause: str) -> None:
        left = give_up - time.monotonic()
        if left <= 0:
            hint = (
                ""
                if self._has_answered or cause.startswith(("the storage", STARTING))
                else "; check the address, that it is running, and whether it uses TLS"
            )
            raise errors.ServerUnavailableError(
                f"the server at {self.address} is unavailable ({cause}){hint}"
            )
        # The random share keeps a fleet from returning in step.
        time.sleep(min(left, _random.uniform(0.5, 1.0) * min(0.02 * 2 ** min(failures, 10), 1.0)))
