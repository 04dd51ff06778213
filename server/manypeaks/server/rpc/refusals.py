"""What a caller is told of an error."""

import logging

import grpc
from google.rpc import error_details_pb2, status_pb2

from manypeaks.core.errors import InputError
from manypeaks.server import errors

logger = logging.getLogger(__name__)

DETAILS_KEY = "grpc-status-details-bin"

_CODES: dict[type[Exception], grpc.StatusCode] = {
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFoundError: grpc.StatusCode.NOT_FOUND,
    errors.AlreadyExistsError: grpc.StatusCode.ALREADY_EXISTS,
    errors.ResultChangedError: grpc.StatusCode.ABORTED,
    errors.StorageError: grpc.StatusCode.UNAVAILABLE,
}
# A status travels as metadata, percent-encoded and twice over, and clients accept 8 KiB of it.
_MESSAGE_BYTES = 1_000


def refusal(method: str, error: Exception) -> grpc.aio.AioRpcError:
    """Log a call's error, and return it as a stub would raise it."""
    code = _CODES.get(type(error))
    if code is None:
        logger.error("%s failed", method, exc_info=error)
        problem = f"the server failed ({type(error).__name__}) and changed nothing; see its log"
        return refused(grpc.StatusCode.INTERNAL, problem)
    level = logging.ERROR if code == grpc.StatusCode.UNAVAILABLE else logging.DEBUG
    logger.log(level, "%s refused: %r", method, str(error))
    return refused(code, str(error), error if isinstance(error, InputError) else None)


def refused(code: grpc.StatusCode, message: str, fault: InputError | None = None) -> grpc.aio.AioRpcError:
    status = status_pb2.Status(code=code.value[0], message=cut(message))
    if fault:
        detail = error_details_pb2.BadRequest()
        detail.field_violations.add(field=cut(fault.field), description=cut(fault.problem))
        status.details.add().Pack(detail)
    trailer = grpc.aio.Metadata((DETAILS_KEY, status.SerializeToString()))
    return grpc.aio.AioRpcError(code, grpc.aio.Metadata(), trailer, message)


def cut(text: str) -> str:
    return text.encode(errors="replace")[:_MESSAGE_BYTES].decode(errors="ignore")
