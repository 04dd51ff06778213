"""What every call on a study needs: its name, its definition and its status."""

from typing import Any, Self

from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.status import Status
from manypeaks.client.wire import replies
from manypeaks.client.wire.holdings import Holdings
from manypeaks.client.wire.lookahead import CurrentLoop
from manypeaks.client.wire.transport import Transport
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import shorten
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.definitions import definition_from_message, update_request


class Handle:
    def __init__(self, transport: Transport, study: pb.Study) -> None:
        self._transport = transport
        self._message = study
        self._definition: StudyDefinition | None = None
        self._revisions = study.revision_count  # the most that any reply has shown
        self._holdings = Holdings()
        self._current = CurrentLoop()
        self.name: str = study.name
        self.uid: str = study.uid  # tells it from a deleted study of the same name

    def __repr__(self) -> str:
        return f"Study({self.name!r} at {self._transport.address})"

    @property
    def definition(self) -> StudyDefinition:
        """With the seed and the algorithm filled in. `status()` brings in what others have changed."""
        if self._revisions > self._message.revision_count:
            self.status()
        self._definition = self._definition or definition_from_message(self._message.definition)
        return self._definition

    def with_retry_seconds(self, seconds: float) -> Self:
        """Another handle on this study, which waits so long for a server that is down."""
        return type(self)(self._transport.with_retry_seconds(seconds), self._message)

    def status(self) -> Status:
        return self._status_from("GetStudy", pb.GetStudyRequest(name=self.name))

    def update(self, **settings: Any) -> Status:
        """Change a key in `manypeaks.core.definition.SETTINGS`, or a table in `INNER_SETTINGS`."""
        if not settings:
            return self.status()
        with as_invalid_input():
            request = update_request(self.definition.with_settings(settings), settings)
        return self._status_from("UpdateStudy", request)

    def pause(self) -> Status:
        """Hand out nothing more. Results are still accepted."""
        return self._status_from("PauseStudy", pb.PauseStudyRequest(name=self.name))

    def resume(self) -> Status:
        """End a pause, or go on past the `[stop]` that has ended the study."""
        return self._status_from("ResumeStudy", pb.ResumeStudyRequest(name=self.name))

    def _analysis(self, name: str | None, field: str = "analysis") -> str:
        """The name for a request. An older server would ignore it, and act on whole designs."""
        if name is None or name == "":
            return ""
        if not isinstance(name, str):
            raise InvalidInputError(f"{field}: is {shorten(repr(name))}; give the name of an analysis")
        if name in self.definition.analyses:
            return name
        with as_invalid_input():
            return self.status().definition.analysis_set.check_name(name, field)

    def _call(self, method: str, request: Any) -> Any:
        if loop := self._current.loop:
            loop.give_back()
        return self._transport.call(method, request)

    def _status_from(self, method: str, request: Any) -> Status:
        message = self._call(method, request).study
        status = replies.to_status(message)
        self._message, self._definition, self._revisions = message, status.definition, status.revisions
        return status
