"""Messages in protobuf's JSON form. Requests may also be written as Octave and MATLAB write them."""

import base64
import json
import math
from typing import Any

import grpc
from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.rpc import status_pb2

from manypeaks.core.definition.fields import without_repeats
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.server.rpc.refusals import DETAILS_KEY
from manypeaks.server.rpc.requests import check_rows

_Code = grpc.StatusCode
# As in the Connect protocol. Any other code is 500.
_HTTP_STATUSES = {
    _Code.CANCELLED: 499,
    _Code.INVALID_ARGUMENT: 400,
    _Code.DEADLINE_EXCEEDED: 504,
    _Code.NOT_FOUND: 404,
    _Code.ALREADY_EXISTS: 409,
    _Code.PERMISSION_DENIED: 403,
    _Code.RESOURCE_EXHAUSTED: 429,
    _Code.ABORTED: 409,
    _Code.UNIMPLEMENTED: 501,
    _Code.UNAVAILABLE: 503,
    _Code.UNAUTHENTICATED: 401,
}
_NOT_FINITE = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN"}


def read_object(body: bytes) -> dict[str, Any]:
    try:
        value = json.loads(body.decode("utf-8-sig") or "{}", object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError("request", f"is not JSON in UTF-8 ({shorten(str(error), 200)})") from None
    if not isinstance(value, dict):
        raise InputError("request", 'must be a JSON object, such as {"study": "beam"}')
    return value


def read_request(body: bytes, request_type: type[Message]) -> Message:
    request = request_type()
    try:
        json_format.ParseDict(_canonical(read_object(body), request.DESCRIPTOR, ""), request)
    except InputError:
        raise
    except (json_format.ParseError, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError("request", shorten(str(error), 500)) from None
    return request


def write_reply(reply: Message) -> bytes:
    return write_object(json_format.MessageToDict(reply, always_print_fields_with_no_presence=True))


def write_object(value: object) -> bytes:
    # Octave and MATLAB make an array of structs only of objects whose keys come in one order.
    return json.dumps(value, allow_nan=False, sort_keys=True, separators=(",", ":")).encode()


def write_error(error: grpc.RpcError) -> tuple[int, bytes]:
    """The HTTP status, and the body."""
    code = error.code()
    pairs: Any = error.trailing_metadata() or ()
    trailer = dict(tuple(pairs))
    details = [
        {"type": detail.TypeName(), "value": base64.b64encode(detail.value).decode().rstrip("=")}
        for detail in status_pb2.Status.FromString(trailer.get(DETAILS_KEY, b"")).details
    ]
    name = "canceled" if code == _Code.CANCELLED else code.name.lower()
    body = write_object({"code": name, "message": error.details() or "", "details": details})
    return _HTTP_STATUSES.get(code, 500), body


def _canonical(given: Any, message: Any, path: str) -> Any:
    if message.full_name == "google.protobuf.Duration" and type(given) in (int, float):
        return f"{given:.9f}s"
    if message.full_name.startswith("google.protobuf."):
        return given
    if not isinstance(given, dict):
        raise InputError(path.removesuffix("."), "must be a JSON object")
    fields = {name: field for field in message.fields for name in (field.json_name, field.name)}
    table = {}
    for key, value in given.items():
        if (field := fields.get(key)) is None:
            known = [each.json_name for each in message.fields]
            raise InputError(path + shorten(key), f"is no field of {message.name}; {suggest(key, known)}")
        if field.name in table:
            raise InputError(path + key, "is given twice; remove one")
        # Their empty array stands for an empty value of any kind. A column of labels has no numbers.
        is_unset = value == [] or (value is None and bool(given.get("labels")))
        table[field.name] = None if is_unset else _canonical_field(value, field, path + key)
    return table


def _canonical_field(value: Any, field: FieldDescriptor, path: str) -> Any:
    inner = field.message_type
    if inner and inner.GetOptions().map_entry:
        return value
    is_double = field.type == FieldDescriptor.TYPE_DOUBLE
    if not _is_repeated(field):
        return _canonical(value, inner, f"{path}.") if inner and value is not None else value
    if value is None and not is_double:
        return None
    items = value if isinstance(value, list) else [value]
    if field.name in ("numbers", "labels"):
        check_rows(path, len(items))  # at once, since reading the cells is slow
    if is_double:
        if any(isinstance(item, bool) for item in items):
            raise InputError(path, "holds true or false; give a number, such as 1 or 0")
        return list(map(_canonical_number, items))
    return [_canonical(item, inner, f"{path}[{row}].") for row, item in enumerate(items)] if inner else items


def _canonical_number(value: Any) -> Any:
    if isinstance(value, str):
        return _NOT_FINITE.get(value.lower(), value)
    if isinstance(value, float) and not math.isfinite(value):
        return _NOT_FINITE[str(value)]
    return "NaN" if value is None else value


def _is_repeated(field: Any) -> bool:
    # Newer releases of protobuf have only the first, and older ones only the second.
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED)
