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
    MissingLibraryError,
    NoFaultError,
    ServerUnavailableError,
    SimulationError,
    StudyConflictError,
    StudyNotFoundError,
    StudyPausedError,
)
from manypeaks.client.optimizing import optimize
from manypeaks.client.runs import Run
from manypeaks.client.showing import figures
from manypeaks.client.status import AnalysisProgress, Plan, Setup, Status
from manypeaks.client.study import Study
from manypeaks.client.watching import Progress
from manypeaks.core.findings import (
    Agreement,
    AsBuilt,
    Explanation,
    Hold,
    Outlook,
    Prediction,
    Representative,
    Verification,
)
from manypeaks.v1.records import Record

__all__ = [
    "Agreement",
    "AnalysisProgress",
    "AsBuilt",
    "AuthenticationError",
    "Batch",
    "Candidate",
    "Client",
    "Evaluations",
    "Explanation",
    "Failures",
    "Family",
    "Hold",
    "ImportSummary",
    "InvalidInputError",
    "ManypeaksError",
    "MissingLibraryError",
    "NoFaultError",
    "Outlook",
    "Plan",
    "Prediction",
    "Progress",
    "Record",
    "Representative",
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
    "Verification",
    "connect",
    "figures",
    "optimize",
]
