"""The service's methods, as its .proto declares them."""

from collections.abc import Awaitable, Callable

from google.protobuf.descriptor_pb2 import MethodOptions
from google.protobuf.message import Message

from manypeaks.v1 import optimizer_pb2 as pb

_SERVICE = pb.DESCRIPTOR.services_by_name["OptimizerService"]

SERVICE_NAME: str = _SERVICE.full_name
REQUEST_TYPES: dict[str, type[Message]] = {m.name: getattr(pb, m.input_type.name) for m in _SERVICE.methods}
READING_METHODS = frozenset(
    m.name for m in _SERVICE.methods if m.GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS
)

# The message of an UNAVAILABLE that is sure to pass.
STARTING = "it is starting, and may be compiling its kernels"

# From a method and its request to the reply. It raises `grpc.RpcError`, as a stub would.
Answer = Callable[[str, Message], Awaitable[Message]]
