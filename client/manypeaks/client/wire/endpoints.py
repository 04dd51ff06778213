"""The gRPC connection to one server."""

import os
import re
from typing import Protocol

import grpc
from google.protobuf.message import Message

from manypeaks.client.errors import InvalidInputError
from manypeaks.core.errors import shorten
from manypeaks.v1.optimizer_pb2_grpc import OptimizerServiceStub

# Far above any call's real length: keep-alive pings are what notice a dead server.
_DEADLINE_SECONDS = 1_800.0


class Endpoint(Protocol):
    def send(self, method: str, request: Message) -> Message:
        """One attempt. Raises `grpc.RpcError`."""

    def close(self) -> None: ...


class GrpcEndpoint:
    def __init__(self, address: str, token: str | None, credentials: grpc.ChannelCredentials | None) -> None:
        self._address, self._credentials = address, credentials
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._connect()

    def _connect(self) -> None:
        # Other threads may still be using an earlier channel, which closes once they let go of it.
        self._channel = open_channel(self._address, self._credentials)
        self._stub = OptimizerServiceStub(self._channel)  # type: ignore[no-untyped-call]

    def send(self, method: str, request: Message) -> Message:
        try:
            reply: Message = getattr(self._stub, method)(request, _DEADLINE_SECONDS, self._metadata)
        except grpc.RpcError as error:
            # A channel stays with a replica that answers. A new one draws again among those behind the name.
            if (error.details() or "").startswith("the storage failed"):
                self._connect()
            raise
        return reply

    def close(self) -> None:
        self._channel.close()


def open_channel(address: str, credentials: grpc.ChannelCredentials | None) -> grpc.Channel:
    if not re.fullmatch(r"(\[[^\]]+\]|[^:/\s]+):[0-9]{1,5}|dns:\S+", address):
        raise InvalidInputError(
            f"{shorten(address)!r} is no address; give HOST:PORT, such as 127.0.0.1:50051"
        )
    # A site's web proxy cannot reach our servers. Only a proxy named for gRPC is used.
    is_local = address.startswith(("127.", "localhost:", "[::1]"))
    options = [
        ("grpc.enable_http_proxy", int("grpc_proxy" in os.environ and not is_local)),
        ("grpc.enable_retries", 0),  # the transport repeats calls itself
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1_000),
        ("grpc.dns_min_time_between_resolutions_ms", 2_000),
        ("grpc.service_config", '{"loadBalancingConfig": [{"pick_first": {"shuffleAddressList": true}}]}'),
        # A frozen server is noticed within the sum of the first two. Servers allow a ping every 5 s.
        ("grpc.keepalive_time_ms", 6_000),
        ("grpc.http2.ping_timeout_ms", 7_000),
        ("grpc.keepalive_timeout_ms", 7_000),
        ("grpc.min_reconnect_backoff_ms", 5_000),  # in fact the time that a connection may take to open
        ("grpc.http2.max_pings_without_data", 0),
    ]
    return (
        grpc.secure_channel(address, credentials, options)
        if credentials
        else grpc.insecure_channel(address, options)
    )
