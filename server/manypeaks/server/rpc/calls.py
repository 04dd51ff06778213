"""Every call of the service by name."""

import time
from collections import ChainMap
from collections.abc import Awaitable, Callable
from typing import Any

import grpc
from google.protobuf.message import Message
from pydantic.alias_generators import to_snake

from manypeaks.server.rpc import history_calls, plan_calls, result_calls, run_calls, study_calls, worker_calls
from manypeaks.server.rpc.refusals import refusal, refused
from manypeaks.server.studies import Studies
from manypeaks.v1.methods import REQUEST_TYPES, STARTING, Answer

# Told of each call's method, status code and seconds.
Observer = Callable[[str, str, float], None]


# A method's handler has its name: `worker_calls.renew_leases` answers RenewLeases.
_HANDLERS = ChainMap(
    *map(vars, (worker_calls, study_calls, run_calls, plan_calls, history_calls, result_calls))
)
_CALLS: dict[str, Callable[[Studies, Any], Awaitable[Message]]] = {
    method: _HANDLERS[to_snake(method)] for method in REQUEST_TYPES
}


def build_answer(studies: Studies, observe: Observer | None = None) -> Answer:
    """The handlers behind gRPC, HTTP and callers in this process alike."""

    async def answer(method: str, request: Message) -> Message:
        if studies.is_starting:
            raise refused(grpc.StatusCode.UNAVAILABLE, STARTING)
        started, code = time.perf_counter(), grpc.StatusCode.CANCELLED
        try:
            reply = await _CALLS[method](studies, request)
        except Exception as error:
            code = (told := refusal(method, error)).code()
            raise told from None
        else:
            code = grpc.StatusCode.OK
            return reply
        finally:
            if observe:
                observe(method, code.name, time.perf_counter() - started)

    return answer
