"""What the page asks of a study besides its status. Each view takes the page's query, and gives JSON."""

from collections.abc import Callable, Mapping
from typing import Any

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.study import Study
from manypeaks.client.views.dashboard.what_if import what_if
from manypeaks.client.views.findings import try_to_explain
from manypeaks.client.views.report import page
from manypeaks.client.views.report.designs import design_data
from manypeaks.client.views.report.explanation import explanation_parts, findings_data
from manypeaks.client.views.report.snapshot import Snapshot

Query = Mapping[str, Any]

# An update reads no more evaluations, or numbers, than this. The first reads fewer, to be shown soon.
_FIRST_BOUNDS, _LATER_BOUNDS = (2_000, 100_000), (6_000, 1_600_000)
_MOST_STARTS = 50


def _results(study: Study, query: Query) -> object:
    rows, cells = _LATER_BOUNDS if query.get("more") else _FIRST_BOUNDS
    width = len(study.definition.variables) + len(study.definition.scored_outputs)
    snapshot = Snapshot.sampled(study, max(min(rows, cells // width), 1))
    return {
        "parts": page.result_parts(snapshot),
        "data": page.page_data(snapshot),
        "starts": _starts(snapshot),
        "isSample": snapshot.is_sample,
    }


def _starts(snapshot: Snapshot) -> list[dict[str, object]]:
    """The designs that a what-if may start from, the best first."""
    starts = [
        (one.representative_id, f"family {one.number}") for one in snapshot.result.families[:_MOST_STARTS]
    ]
    starts += [(baseline, "baseline")] if (baseline := snapshot.status.baseline) else []
    return [{"id": id_, "name": f"#{id_}, {name}"} for id_, name in starts]


def _explanation(study: Study, _: Query) -> object:
    explanation = try_to_explain(study)
    if not explanation.quality:
        study.status()  # raises if an outage was the cause, so that the page asks again
    return {"parts": explanation_parts(explanation), "findings": findings_data(explanation)}


def _design(study: Study, query: Query) -> object:
    if not isinstance(id_ := query.get("id"), int):
        raise InvalidInputError("id: give a design's id")
    return design_data(study, id_)


VIEWS: dict[str, Callable[[Study, Query], object]] = {
    "results": _results,
    "explanation": _explanation,
    "design": _design,
    "what-if": lambda study, query: what_if(study, query.get("values")),
    "report": lambda study, _: {"html": page.render_report(Snapshot.of(study))},
}
