"""Serves the calls over gRPC."""

import grpc
from google.protobuf.message import DecodeError, Message

from manypeaks.core.errors import InputError
from manypeaks.server.rpc.refusals import cut, refusal
from manypeaks.v1.methods import REQUEST_TYPES, SERVICE_NAME, Answer


def build_service(answer: Answer) -> grpc.GenericRpcHandler:
    handlers = {method: _handler(method, answer) for method in REQUEST_TYPES}
    return grpc.method_handlers_generic_handler(SERVICE_NAME, handlers)


def _handler(method: str, answer: Answer) -> "grpc.RpcMethodHandler[bytes, bytes]":
    async def handle(data: bytes, context: "grpc.aio.ServicerContext[bytes, bytes]") -> bytes:
        try:
            return (await answer(method, _parse(method, data))).SerializeToString()
        except grpc.aio.AioRpcError as error:
            context.set_code(error.code())
            context.set_details(cut(error.details() or ""))
            context.set_trailing_metadata(tuple(error.trailing_metadata()))
            return b""

    return grpc.unary_unary_rpc_method_handler(handle)


def _parse(method: str, data: bytes) -> Message:
    # Left to gRPC, this fault would be reported as the server's own.
    try:
        return REQUEST_TYPES[method].FromString(data)
    except DecodeError:
        problem = f"is not a {method}Request, or holds text that is not UTF-8"
        raise refusal(method, InputError("request", problem)) from None
