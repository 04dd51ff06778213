"""A connection to a server, and its studies."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from manypeaks.client.errors import InvalidInputError, ManypeaksError, as_invalid_input
from manypeaks.client.formats.study_file import load_study_file
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.client.wire import replies
from manypeaks.client.wire.arguments import Names, to_names, to_text
from manypeaks.client.wire.credentials import channel_credentials, find_token
from manypeaks.client.wire.endpoints import GrpcEndpoint
from manypeaks.client.wire.names import new_request_id
from manypeaks.client.wire.transport import Transport
from manypeaks.core.definition import StudyDefinition, parse_definition
from manypeaks.core.definition.fields import is_number
from manypeaks.core.definition.variables import Value
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import write_values
from manypeaks.v1.definitions import definition_to_message, stated_to_message

DEFAULT_ADDRESS = "127.0.0.1:50051"

# A study file's path, or its structure.
Definition = Mapping[str, Any] | StudyDefinition | str | os.PathLike[str]


class Client:
    """Get one from `connect`. Threads may share it; a forked process needs its own."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def create_study(self, definition: Definition) -> Study:
        """Create a study. The same definition again returns the same study, and can raise its budget."""
        request = pb.CreateStudyRequest(definition=definition_to_message(to_definition(definition)))
        study = self._transport.call("CreateStudy", request).study
        if request.definition.analyses and not (study.definition.analyses or study.revision_count):
            raise self._too_old(f"it holds {study.name!r} without them. Upgrade it, then revise the study")
        return Study(self._transport, study)

    def _too_old(self, outcome: str) -> ManypeaksError:
        return ManypeaksError(
            f"the server at {self._transport.address} is too old for analyses, so {outcome}"
        )

    def revise_study(
        self, definition: Definition, *, earlier: Mapping[str, Value] | None = None, runs_as: Names = ()
    ) -> Study:
        """Change a study's problem in place. `earlier` has the earlier runs' value of each new variable.

        Each stand-in in `runs_as` takes over the runs so far of the analysis that it stands in for.
        """
        return self.revise(definition, earlier=earlier, runs_as=runs_as)[0]

    def revise(
        self,
        definition: Definition,
        *,
        earlier: Mapping[str, Value] | None = None,
        runs_as: Names = (),
        dry_run: bool = False,
    ) -> tuple[Study, list[str]]:
        """The same, with the changes in words. A dry run changes nothing."""
        checked = to_definition(definition)
        for name, value in (earlier or {}).items():
            if not (isinstance(value, str) or is_number(value)):
                raise InvalidInputError(f"earlier.{name}: is {value!r}; give one number or label")
        request = pb.ReviseStudyRequest(
            definition=stated_to_message(checked),
            earlier_values=write_values(earlier or {}),
        )
        with as_invalid_input():
            names = to_names(runs_as, "runs_as")
            request.runs_as.extend([checked.analysis_set.check_name(name, "runs_as") for name in names])
        if checked.analyses:
            self._check_knows_analyses(request)
        request.dry_run, request.request_id = dry_run, new_request_id()
        reply = self._transport.call("ReviseStudy", request)
        return Study(self._transport, reply.study), list(reply.changes)

    def _check_knows_analyses(self, request: pb.ReviseStudyRequest) -> None:
        """An older server would make the other changes, and drop the analyses in silence."""
        if not self.get_study(request.definition.name).definition.analyses:
            request.dry_run = True
            changes = self._transport.call("ReviseStudy", request).changes
            if not any(change.startswith("analyses") for change in changes):
                raise self._too_old("nothing was changed. Upgrade it")

    def get_study(self, name: str) -> Study:
        return Study(
            self._transport, self._transport.call("GetStudy", pb.GetStudyRequest(name=to_text(name))).study
        )

    def list_studies(self) -> list[Status]:
        pages = self._transport.pages("ListStudies", pb.ListStudiesRequest(objectives_optional=True))
        return [replies.to_status(study) for page in pages for study in page.studies]

    def delete_study(self, name: str) -> None:
        """Delete a study and all of its evaluations, for good."""
        self._transport.call("DeleteStudy", pb.DeleteStudyRequest(name=to_text(name)))


def connect(
    address: str | None = None,
    *,
    storage: str | os.PathLike[str] | None = None,
    token: str | None = None,
    ca_file: str | os.PathLike[str] | None = None,
    tls: bool | None = None,
    retry_seconds: float | None = None,
) -> Client:
    """A client for the server at HOST:PORT, or for replicas at several, separated by commas.

    While the server is down a call is repeated for `retry_seconds`: by default 60, or 10 if it has never
    answered. Defaults come from MANYPEAKS_SERVER, _TOKEN, _TOKEN_FILE, _CA_FILE, _TLS and _RETRY_SECONDS.
    With `storage`, an SQLite path or a PostgreSQL URL, the client needs no server.
    """
    if storage is not None:
        if address or token or ca_file or tls:
            raise InvalidInputError("give a server's address, token and TLS, or `storage`, not both")
        return open_storage(storage, own=False)
    if retry_seconds is None and (text := os.environ.get("MANYPEAKS_RETRY_SECONDS")):
        if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
            raise InvalidInputError(f"MANYPEAKS_RETRY_SECONDS is {text!r}; give a number of seconds")
        retry_seconds = float(text)
    address = address or os.environ.get("MANYPEAKS_SERVER") or DEFAULT_ADDRESS
    token, credentials = find_token(token), channel_credentials(ca_file, tls)
    endpoints = [GrpcEndpoint(part.strip(), token, credentials) for part in address.split(",")]
    return Client(Transport(address, endpoints, retry_seconds))


def open_storage(storage: str | os.PathLike[str], *, own: bool, create: bool = True) -> Client:
    """A client for the studies in this storage, which opens no port.

    One that does not `own` an SQLite file may run beside the server that does.
    """
    from manypeaks.client.wire.embedded import direct_transport

    if not isinstance(storage, str | os.PathLike):
        raise InvalidInputError(f"storage: is a {type(storage).__name__}; give a path or a PostgreSQL URL")
    return Client(direct_transport(os.fspath(storage), own=own, create=create))


@contextmanager
def private_server(storage: str) -> Iterator[Client]:
    """A client for a gRPC server on loopback that owns this storage."""
    from manypeaks.client.wire.embedded import loopback_transport

    with loopback_transport(storage) as transport, Client(transport) as client:
        yield client


@contextmanager
def http_front(client: Client, address: str, access: Mapping[str, Any], site: Any) -> Iterator[str]:
    """The URL of an HTTP port that offers this client's studies as JSON, and shows a site."""
    from manypeaks.client.wire.embedded import http_relay

    with http_relay(client._transport, address, access, site) as url:
        yield url


def to_definition(definition: Definition) -> StudyDefinition:
    if isinstance(definition, StudyDefinition):
        return definition
    if isinstance(definition, str | os.PathLike):
        return load_study_file(definition).definition
    with as_invalid_input():
        return parse_definition(definition)
