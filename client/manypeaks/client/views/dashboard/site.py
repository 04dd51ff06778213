"""The dashboard's files, and the views that it renews. All else it gets from the service's own calls."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from pathlib import PurePath
from string import Template
from typing import Any

from manypeaks.client.connection import Client
from manypeaks.client.errors import InvalidInputError, ManypeaksError, StudyNotFoundError
from manypeaks.client.study import Study
from manypeaks.client.views.findings import try_to_explain
from manypeaks.client.views.report import page
from manypeaks.client.views.report.explanation import explanation_sections, plotted_outlook
from manypeaks.client.views.report.markup import tag
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.client.wire.transport import as_rpc_error

_SCRIPTS = ("service.js", "runs.js", "what-if.js", "study.js", "dashboard.js")
_MEDIA_TYPES = {"": "text/html", ".js": "text/javascript", ".css": "text/css"}
# An update reads no more evaluations, or numbers, than this.
_MOST_ROWS, _MOST_CELLS = 2_000, 100_000


class Dashboard:
    def __init__(self, client: Client, home: str = "") -> None:
        """`home` names the study that the front page opens."""
        self._client, self._home = client, home

    def file(self, name: str) -> tuple[bytes, str] | None:
        return (_files()[name], _MEDIA_TYPES[PurePath(name).suffix]) if name in _files() else None

    def view(self, name: str, query: Mapping[str, Any], *, may_change: bool) -> object:
        if name == "session":
            return {"home": self._home, "mayChange": may_change}
        try:
            if name not in _VIEWS:
                raise StudyNotFoundError("there is no such view")
            if not isinstance(query.get("study"), str):
                raise InvalidInputError("study: give a study's name")
            return _VIEWS[name](self._client.get_study(query["study"]))
        except ManypeaksError as error:
            raise as_rpc_error(error) from None


def _status(study: Study) -> object:
    return {"parts": {"status": page.status_part(study.status())}}


def _results(study: Study) -> object:
    size = min(_MOST_ROWS, _MOST_CELLS // len(study.definition.variables))
    snapshot = Snapshot.sampled(study, size)
    return {"parts": page.result_parts(snapshot), "plots": page.plot_data(snapshot)}


def _explanation(study: Study) -> object:
    explanation = try_to_explain(study)
    return {
        "parts": {"explanation": explanation_sections(explanation)},
        "outlook": plotted_outlook(explanation),
    }


_VIEWS: dict[str, Callable[[Study], object]] = {
    "status": _status,
    "results": _results,
    "explanation": _explanation,
}


@cache
def _files() -> dict[str, bytes]:
    from plotly.offline import get_plotlyjs

    def own(name: str) -> str:
        return (files(__package__) / "assets" / name).read_text(encoding="utf-8")

    scripts = {"plotly.js": get_plotlyjs()}
    scripts |= {name: page.asset(name) for name in page.SCRIPTS} | {name: own(name) for name in _SCRIPTS}
    tags = "\n".join(tag("script", src=f"static/{name}") for name in scripts)
    front = Template(own("dashboard.html")).substitute(plots=page.asset("plots.html"), scripts=tags)
    texts = {"": front, "style.css": page.asset("report.css") + own("dashboard.css"), **scripts}
    return {name: text.encode() for name, text in texts.items()}
