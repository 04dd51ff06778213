"""One route for every call, by the unary conventions of the Connect protocol, and those of a `Site`."""

import asyncio
import re
import zlib
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Protocol, TypeVar

import grpc
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from manypeaks.core import limits
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.server.http import messages
from manypeaks.server.http.guard import Guard
from manypeaks.server.rpc.auth import Tokens
from manypeaks.server.rpc.refusals import refusal, refused
from manypeaks.v1.methods import READING_METHODS, REQUEST_TYPES, SERVICE_NAME, Answer

Value = TypeVar("Value")

_JSON = "application/json"
# A larger message is converted in a thread, so that other calls do not wait for it.
_SMALL_BYTES = 4_096
_HEADERS = {
    # Plotly writes styles into the page, and compiles code for its 3D plots.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
        "img-src data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Site(Protocol):
    """Pages for people. They see the studies through the same calls as any client."""

    def file(self, name: str) -> tuple[bytes, str] | None:
        """A static file and its media type. The front page has no name."""

    def view(self, name: str, query: Mapping[str, Any], *, may_change: bool) -> object:
        """Data for the page, fit for JSON. It changes nothing, and may block or raise `grpc.RpcError`."""


class _StatusError(Exception):
    """A refusal that has an HTTP status of its own. Its arguments are that, and the `grpc.RpcError`."""


class Routes:
    def __init__(self, answer: Answer, site: Site, tokens: Tokens, host: str) -> None:
        self._answer, self._site, self._tokens = answer, site, tokens
        self._guard = None if tokens else Guard(host)

    def to_app(self) -> Starlette:
        return Starlette(
            routes=[
                Route(f"/{SERVICE_NAME}/{{name}}", self._endpoint(self._call), methods=["POST"]),
                Route("/views/{name}", self._endpoint(self._view), methods=["POST"]),
                *(Route(path, self._endpoint(self._file)) for path in ("/", "/static/{name:path}")),
            ]
        )

    def _endpoint(
        self, handle: Callable[[Request, str], Awaitable[Response]]
    ) -> Callable[[Request], Awaitable[Response]]:
        async def respond(request: Request) -> Response:
            name = request.path_params.get("name", "")
            try:
                if self._guard:
                    self._guard.check(request.headers)
                return await handle(request, name)
            except ClientDisconnect:
                status, body = 499, b""
            except _StatusError as error:
                status, body = error.args[0], messages.write_error(error.args[1])[1]
            except grpc.RpcError as error:
                status, body = messages.write_error(error)
            except Exception as error:
                status, body = messages.write_error(refusal(repr(shorten(name)), error))
            return _json(body, status)

        return respond

    async def _call(self, request: Request, method: str) -> Response:
        is_change = method in REQUEST_TYPES and method not in READING_METHODS
        self._tokens.admit(request.headers.get("authorization", ""), to_change=is_change)
        if method not in REQUEST_TYPES:
            problem = f"there is no method {shorten(method)!r}; {suggest(method, REQUEST_TYPES)}"
            raise _StatusError(404, refused(grpc.StatusCode.UNIMPLEMENTED, problem))
        body, seconds = await _read_body(request), _timeout(request)
        message = await _convert(len(body), lambda: messages.read_request(body, REQUEST_TYPES[method]))
        reply = await _while_connected(request, self._answer(method, message), seconds)
        return _json(await _convert(reply.ByteSize(), lambda: messages.write_reply(reply)))

    async def _view(self, request: Request, name: str) -> Response:
        may_change = self._tokens.admit(request.headers.get("authorization", ""), to_change=False)
        body = await _read_body(request)

        def render() -> bytes:
            query = messages.read_object(body)
            return messages.write_object(self._site.view(name, query, may_change=may_change))

        # Starlette's threads, since a view waits for calls that need the loop's own.
        return _json(await run_in_threadpool(render))

    async def _file(self, request: Request, name: str) -> Response:
        if not (found := await asyncio.to_thread(self._site.file, name)):
            raise refused(grpc.StatusCode.NOT_FOUND, "there is no such file")
        headers = {**_HEADERS, "Cache-Control": "no-cache", "ETag": f'"{zlib.crc32(found[0]):x}"'}
        is_cached = request.headers.get("if-none-match") == headers["ETag"]
        return Response(None, 304, headers) if is_cached else Response(found[0], 200, headers, found[1])


def _json(body: bytes, status: int = 200) -> Response:
    return Response(body, status, _HEADERS, _JSON)


async def _read_body(request: Request) -> bytes:
    # A page of another site can post a form or plain text without the browser's asking us first.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != _JSON:
        problem = f'the request must have the header "Content-Type: {_JSON}"'
        raise _StatusError(415, refused(grpc.StatusCode.INVALID_ARGUMENT, problem))
    if request.headers.get("content-encoding", "identity") != "identity":
        problem = "a request cannot be compressed; the encoding is identity"
        raise refused(grpc.StatusCode.UNIMPLEMENTED, problem)
    body = bytearray()
    async for part in request.stream():
        body += part
        if len(body) > limits.MAX_REQUEST_BYTES:
            problem = f"the request is larger than {limits.MAX_REQUEST_BYTES // 2**20} MiB; send fewer rows"
            raise refused(grpc.StatusCode.RESOURCE_EXHAUSTED, problem)
    return bytes(body)


def _timeout(request: Request) -> float | None:
    text = request.headers.get("connect-timeout-ms")
    if text is not None and not re.fullmatch(r"[0-9]{1,10}", text):
        raise InputError("Connect-Timeout-Ms", "must be a whole number of milliseconds")
    return None if text is None else int(text) / 1000


async def _convert(size: int, work: Callable[[], Value]) -> Value:
    return work() if size <= _SMALL_BYTES else await asyncio.to_thread(work)


async def _while_connected(request: Request, call: Awaitable[Value], seconds: float | None) -> Value:
    """A waiting Ask whose caller has gone must not be handed the next design."""
    reply, gone = asyncio.ensure_future(call), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait((reply, gone), timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        if reply.done():
            return reply.result()
        raise refused(grpc.StatusCode.DEADLINE_EXCEEDED, "the time in Connect-Timeout-Ms is over")
    finally:
        reply.cancel()
        gone.cancel()
