"""The Python client: `connect` to a server, or `optimize` without starting one."""

from manypeaks.client.connection import Client, connect
from manypeaks.client.designs import (
    Batch,
    Candidate,
    Evaluations,
    Failures,
    Family,
    ImportSummary,
    Result,
    TellSummary,
)
from manypeaks.client.errors import (
    AuthenticationError,
    InvalidInputError,
    ManypeaksError,
    NoFaultError,
    ServerUnavailableError,
    SimulationError,
    StudyConflictError,
    StudyNotFoundError,
    StudyPausedError,
)
from manypeaks.client.optimizing import optimize
from manypeaks.client.runs import Run
from manypeaks.client.status import Setup, Status
from manypeaks.client.study import Study
from manypeaks.v1.records import Record

__all__ = [
    "AuthenticationError",
    "Batch",
    "Candidate",
    "Client",
    "Evaluations",
    "Failures",
    "Family",
    "ImportSummary",
    "InvalidInputError",
    "ManypeaksError",
    "NoFaultError",
    "Record",
    "Result",
    "Run",
    "ServerUnavailableError",
    "Setup",
    "SimulationError",
    "Status",
    "Study",
    "StudyConflictError",
    "StudyNotFoundError",
    "StudyPausedError",
    "TellSummary",
    "connect",
    "optimize",
]
