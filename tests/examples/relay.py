"""An unreliable network between a worker and a real server."""

from concurrent.futures import ThreadPoolExecutor

import grpc

from manypeaks.v1 import optimizer_pb2


class LossyRelay(grpc.GenericRpcHandler):
    """Passes calls on and records them, but loses the server's first reply to Ask and to Tell."""

    def __init__(self, upstream, code=grpc.StatusCode.UNAVAILABLE):
        self._code = code
        self.calls = []  # (method, request, metadata)
        self._to_lose = {"Ask", "Tell"}
        self._channel = grpc.insecure_channel(upstream)
        self._server = grpc.server(ThreadPoolExecutor(4), handlers=[self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(0).wait()
        self._channel.close()

    def requests(self, method):
        return [request for name, request, _ in self.calls if name == method]

    def service(self, details):
        method = details.method.rpartition("/")[2]

        def forward(data, context):
            request = getattr(optimizer_pb2, f"{method}Request").FromString(data)
            self.calls.append((method, request, dict(details.invocation_metadata)))
            try:
                reply = self._channel.unary_unary(details.method)(data)
            except grpc.RpcError as error:
                context.abort(error.code(), error.details())
            if method in self._to_lose:
                self._to_lose.remove(method)
                context.abort(self._code, "the reply was lost")
            return reply

        return grpc.unary_unary_rpc_method_handler(forward)
