"""A result, a status and an explanation as HTML for Jupyter, which styles tables in its own theme."""

import numpy as np

from manypeaks.client.designs import Result
from manypeaks.client.status import Status
from manypeaks.client.views import digest, findings
from manypeaks.client.views.report.explanation import explanation_parts
from manypeaks.client.views.report.markup import Html, join, note, row, table, tag
from manypeaks.client.views.report.page import status_part
from manypeaks.client.views.report.plans import plans_section
from manypeaks.client.views.terminal.progress import describe_pace
from manypeaks.core.findings import Explanation

_MOST_ROWS, _MOST_COLUMNS = 10, 30
# Each rule names our class, since a notebook has one style sheet for all of its cells.
_STYLE = Html(
    ".manypeaks h1, .manypeaks h2 { font-size: 1.1em !important; margin: 0.6em 0 0.3em !important; }"
    ".manypeaks h1 { display: inline; padding-right: 0.6em; }"
    ".manypeaks p { margin: 0.2em 0 !important; text-align: left; }"
    ".manypeaks table { margin-left: 0 !important; }"
    ".manypeaks .verdict { font-weight: bold; }"
    ".manypeaks .note { opacity: 0.75; }"
    ".manypeaks .scroll { overflow-x: auto; }"
    ".manypeaks .leaders { display: flex; flex-wrap: wrap; gap: 0 1.2em; padding: 0; list-style: none; }"
)


def to_html(thing: Result | Status | Explanation) -> str:
    if isinstance(thing, Result):
        body = _result(thing)
    elif isinstance(thing, Status):
        error = note(f"The last failure: {thing.last_error}") if thing.last_error else ""
        body = join(status_part(thing), plans_section(thing), _meter(thing), error)
    else:
        outlook = tag("p", findings.describe_outlook(thing.outlook)) if thing.outlook else ""
        body = join(*explanation_parts(thing).values(), outlook)
    # Without these classes, a name with dollar signs would be set as mathematics.
    return str(tag("div", tag("style", _STYLE), body, class_="manypeaks tex2jax_ignore mathjax_ignore"))


def progress_bar(status: Status) -> dict[str, str]:
    """By media type, as IPython displays it."""
    text = f"{digest.format_spent(status.spent)}/{status.budget:,} {describe_pace(status)}"
    return {"text/html": str(tag("div", _meter(status), f" {text}")), "text/plain": text}


def _meter(status: Status) -> Html:
    return tag("progress", value=status.spent, max=status.budget)


def _result(result: Result) -> Html:
    if not len(result):
        return tag("p", "No design is complete yet.")
    count = digest.counted(len(result.families), "family", "families")
    found = f"{digest.counted(len(result), 'design')} in {count}"
    if not result.feasible.any():
        found = "No feasible design was found. These violate the constraints least"
    noise = digest.describe_noise(result)
    families = _families(result) if len(result.families) < len(result) else ""
    notes = map(note, filter(None, [noise, *result.warnings]))
    return join(tag("h2", found), *notes, families, _designs(result.as_estimated()))


def _families(result: Result) -> Html:
    shown = result.families[:_MOST_ROWS]
    names = [*shown[0].ranges, *shown[0].labels][:_MOST_COLUMNS]
    lines = (
        row(
            str(family.number),
            digest.describe_standing(family, result),
            f"{family.size:,}",
            *(digest.format_span(family, name) for name in names),
        )
        for family in shown
    )
    return table(["family", "optimal", "designs", *names], lines)


def _designs(result: Result) -> Html:
    """The families' representatives, and then designs from all over the table."""
    count = max(_MOST_ROWS - len(result.families), 0) if len(result) > _MOST_ROWS else len(result)
    even = np.linspace(0, len(result) - 1, count).round().astype(int).tolist()
    rows = sorted(list(dict.fromkeys([*digest.representative_rows(result).tolist(), *even]))[:_MOST_ROWS])
    columns = {**result.outputs, **result.values}
    names = list(columns)[:_MOST_COLUMNS]
    lines = (
        row(
            str(result.ids[place]),
            str(result.family[place]),
            digest.describe_standing(result.families[result.family[place] - 1], result),
            *(digest.format_value(columns[name].item(place), 7) for name in names),
        )
        for place in rows
    )
    part = f"Shown are {len(rows)} of {len(result):,} designs and {len(names)} of {len(columns)} columns."
    is_whole = (len(rows), len(names)) == (len(result), len(columns))
    shown = table(["id", "family", "optimal", *names], lines)
    return join(shown, "" if is_whole else note(f"{part} to_frame() gives all."))
