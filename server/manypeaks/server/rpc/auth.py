"""The bearer tokens."""

import hashlib
import hmac
from collections.abc import Awaitable, Callable
from typing import Any

import grpc

from manypeaks.server.rpc.refusals import refused
from manypeaks.v1.methods import READING_METHODS, SERVICE_NAME

# Orchestrators probe health without credentials.
_OPEN_PREFIX = "/grpc.health.v1.Health/"


class Tokens:
    """Without a token, anyone may do anything."""

    def __init__(self, token: str | None, read_token: str | None) -> None:
        self._full, self._read = (_digest(each) if each else b"" for each in (token, read_token))

    def __bool__(self) -> bool:
        return bool(self._full)

    def admit(self, authorization: str, *, to_change: bool) -> bool:
        """Returns whether the caller may change things. Raises `grpc.RpcError` if it may not do this."""
        scheme, _, token = authorization.partition(" ")
        given, is_bearer = _digest(token.strip()), scheme.lower() == "bearer"
        is_full, is_read = (hmac.compare_digest(given, own) and is_bearer for own in (self._full, self._read))
        if is_full or not self:
            return True
        if not is_read:
            remedy = 'set MANYPEAKS_TOKEN, or send "authorization: Bearer TOKEN"'
            raise refused(grpc.StatusCode.UNAUTHENTICATED, f"the token is missing or wrong; {remedy}")
        if to_change:
            problem = "the token is read-only, and this call would change a study; use the full token"
            raise refused(grpc.StatusCode.PERMISSION_DENIED, problem)
        return False


class TokenCheck(grpc.aio.ServerInterceptor):
    """Refuses a call that lacks the right token, before its request is parsed."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        path = handler_call_details.method
        given = dict(handler_call_details.invocation_metadata or ()).get("authorization", "")
        service, _, method = path.removeprefix("/").partition("/")
        try:
            if not path.startswith(_OPEN_PREFIX):
                is_change = service == SERVICE_NAME and method not in READING_METHODS
                self._tokens.admit(str(given), to_change=is_change)
        except grpc.aio.AioRpcError as error:
            return _refusing(error)
        return await continuation(handler_call_details)


def _digest(token: str) -> bytes:
    # Digests have one length, so the comparison's time does not even show the token's.
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _refusing(error: grpc.aio.AioRpcError) -> "grpc.RpcMethodHandler[bytes, bytes]":
    async def refuse(requests: object, context: "grpc.aio.ServicerContext[bytes, bytes]") -> None:
        await context.abort(error.code(), error.details() or "")

    return grpc.stream_stream_rpc_method_handler(refuse)
