"""Every call of the service by name, and the status code for each of its errors."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any

import grpc
from google.protobuf.message import Message

from manypeaks.core.errors import InputError
from manypeaks.server import errors
from manypeaks.server.rpc import history_calls, run_calls, study_calls, worker_calls
from manypeaks.server.rpc.result_calls import ResultCalls
from manypeaks.server.studies import Studies

logger = logging.getLogger(__name__)

Call = Callable[[Studies, Any], Awaitable[Message]]

_CODES: dict[type[Exception], grpc.StatusCode] = {
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFoundError: grpc.StatusCode.NOT_FOUND,
    errors.AlreadyExistsError: grpc.StatusCode.ALREADY_EXISTS,
    errors.ResultChangedError: grpc.StatusCode.ABORTED,
    errors.StorageError: grpc.StatusCode.UNAVAILABLE,
}


def build_calls() -> dict[str, Call]:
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
        "GetResult": ResultCalls().get_result,
    }


def explain(method: str, error: Exception) -> tuple[grpc.StatusCode, str]:
    """Log a call's error, and return what its caller is told."""
    code = _CODES.get(type(error))
    if code is None:
        logger.error("%s failed", method, exc_info=error)
        cause = type(error).__name__
        return grpc.StatusCode.INTERNAL, f"the server failed ({cause}) and changed nothing; see its log"
    level = logging.ERROR if code == grpc.StatusCode.UNAVAILABLE else logging.DEBUG
    logger.log(level, "%s refused: %r", method, str(error))
    return code, str(error)
