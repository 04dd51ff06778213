"""The dashboard's files, and the views that it renews. All else it gets from the service's own calls."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import PurePath
from string import Template
from typing import Any

from manypeaks.client.connection import Client
from manypeaks.client.errors import InvalidInputError, ManypeaksError, StudyNotFoundError
from manypeaks.client.views.dashboard.audience import Audience
from manypeaks.client.views.dashboard.state import next_step
from manypeaks.client.views.dashboard.views import VIEWS
from manypeaks.client.views.report import page
from manypeaks.client.views.report.plans import plans_table
from manypeaks.client.wire.transport import as_rpc_error

_MEDIA_TYPES = {"": "text/html", ".js": "text/javascript", ".css": "text/css"}
_LONGEST_PAGE_NAME = 64


class Dashboard:
    def __init__(self, client: Client, home: str = "", *, has_worker: bool = False) -> None:
        """`home` names the study that the front page opens. A command that has one serves only for a time.

        `has_worker` says that the command also simulates that study.
        """
        self._client, self._home, self._has_worker = client, home, has_worker
        self.audience = Audience()

    def file(self, name: str) -> tuple[bytes, str] | None:
        return (_files()[name], _MEDIA_TYPES[PurePath(name).suffix]) if name in _files() else None

    def view(self, name: str, query: Mapping[str, Any], *, may_change: bool) -> object:
        if name == "session":
            return {"home": self._home, "hasWorker": self._has_worker, "mayChange": may_change}
        try:
            if self._home and name in ("attend", "leave"):
                return self._attendance(name, query)
            return self._study_view(name, query)
        except ManypeaksError as error:
            raise as_rpc_error(error) from None

    def _attendance(self, name: str, query: Mapping[str, Any]) -> object:
        visitor = str(query.get("page"))[:_LONGEST_PAGE_NAME]
        if name == "attend":
            return {"farewell": self.audience.attend(visitor, hold=bool(query.get("hold")))}
        self.audience.leave(visitor)
        return {}

    def _study_view(self, name: str, query: Mapping[str, Any]) -> object:
        if name not in ("status", *VIEWS):
            raise StudyNotFoundError("there is no such view")
        if not isinstance(query.get("study"), str):
            raise InvalidInputError("study: give a study's name")
        study = self._client.get_study(query["study"])
        if name in VIEWS:
            return VIEWS[name](study, query)
        status, has_worker = study.status(), self._has_worker and study.name == self._home
        hint = next_step(status, has_worker=has_worker)
        return {"parts": {"status": page.status_part(status), "next": hint, "plans": plans_table(status)}}


@cache
def _files() -> dict[str, bytes]:
    """The modules lie as in the package, so that they import each other by their true paths."""
    from plotly.offline import get_plotlyjs

    own = {file.name: file.read_text(encoding="utf-8") for file in (files(__package__) / "assets").iterdir()}
    texts = {
        "": Template(own["dashboard.html"]).substitute(views=page.asset("views.html")),
        "style.css": page.style_sheet() + own["dashboard.css"],
        "plotly.js": get_plotlyjs(),
        **{f"report/assets/{name}": code for name, code in page.modules().items()},
        **{f"dashboard/assets/{name}": code for name, code in own.items() if name.endswith(".js")},
    }
    return {name: text.encode() for name, text in texts.items()}
