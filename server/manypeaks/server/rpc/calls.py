"""Every call of the service by name."""

import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import grpc
from google.protobuf.message import Message

from manypeaks.server.rpc import history_calls, run_calls, study_calls, worker_calls
from manypeaks.server.rpc.best_sets import BestSets
from manypeaks.server.rpc.model_calls import ModelCalls
from manypeaks.server.rpc.refusals import refusal
from manypeaks.server.rpc.result_calls import get_result
from manypeaks.server.studies import Studies
from manypeaks.v1.methods import Answer

# Told of each call's method, status code and seconds.
Observer = Callable[[str, str, float], None]


def _build_calls() -> dict[str, Callable[[Studies, Any], Awaitable[Message]]]:
    sets = BestSets()
    models = ModelCalls(sets)
    return {
        "CreateStudy": study_calls.create_study,
        "GetStudy": study_calls.get_study,
        "ListStudies": study_calls.list_studies,
        "UpdateStudy": study_calls.update_study,
        "ReviseStudy": study_calls.revise_study,
        "PauseStudy": study_calls.pause_study,
        "ResumeStudy": study_calls.resume_study,
        "DeleteStudy": study_calls.delete_study,
        "Ask": worker_calls.ask,
        "Tell": worker_calls.tell,
        "RenewLeases": worker_calls.renew_leases,
        "ReleaseLeases": worker_calls.release_leases,
        "ImportEvaluations": worker_calls.import_evaluations,
        "ListEvaluations": history_calls.list_evaluations,
        "ListFailures": history_calls.list_failures,
        "ListRuns": run_calls.list_runs,
        "RetryRuns": run_calls.retry_runs,
        "RetractRuns": run_calls.retract_runs,
        "SetBaseline": run_calls.set_baseline,
        "GetResult": partial(get_result, sets),
        "Predict": models.predict,
        "Explain": models.explain,
    }


def build_answer(studies: Studies, observe: Observer | None = None) -> Answer:
    """The handlers behind gRPC, HTTP and callers in this process alike."""
    calls = _build_calls()

    async def answer(method: str, request: Message) -> Message:
        started, code = time.perf_counter(), grpc.StatusCode.CANCELLED
        try:
            reply = await calls[method](studies, request)
        except Exception as error:
            refused = refusal(method, error)
            code = refused.code()
            raise refused from None
        else:
            code = grpc.StatusCode.OK
            return reply
        finally:
            if observe:
                observe(method, code.name, time.perf_counter() - started)

    return answer
