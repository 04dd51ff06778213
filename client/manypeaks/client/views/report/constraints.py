"""How near the best designs are to each limit."""

import numpy as np

from manypeaks.client.views.digest import format_value
from manypeaks.client.views.margins import BINDING, Margin, tightest_first
from manypeaks.client.views.report.markup import Html, design_link, note, row, section, share, table, tag
from manypeaks.client.views.report.snapshot import Snapshot

_LISTED_FAMILIES = 8


def constraints_section(snapshot: Snapshot) -> str:
    result = snapshot.result
    if not snapshot.limits or not len(result):
        return ""
    margins = tightest_first(limit.tightest(result.outputs[name]) for name, limit in snapshot.limits.items())
    near = f"Best designs within {BINDING:.0%} of it" + ("" if result.feasible.any() else ", or beyond")
    headings = [
        "Limit",
        "Least margin",
        "Value",
        "In design",
        near,
        "In families",
        "Simulations that break it",
    ]
    return section(
        "constraints",
        "Limits",
        note("The least margin that any of the best designs has to each limit, with the tightest first."),
        table(headings, (_line(snapshot, margin) for margin in margins)),
    )


def margin_cell(margin: Margin, text: str) -> Html:
    return tag("span", text, class_=margin.state)


def _line(snapshot: Snapshot, margin: Margin) -> Html:
    limit, result = margin.limit, snapshot.result
    # A design that breaks a limit often gets no further run, and is no evaluation.
    runs = snapshot.runs(snapshot.definition.analysis_set.owners.get(limit.name, ""))
    values = runs.outputs[limit.name]
    simulated = values[~(np.isnan(values) | np.isin(runs.ids, snapshot.copy_ids))]
    shares = limit.shares(result.outputs[limit.name])
    families = [str(number) for number in np.unique(result.family[shares <= BINDING])]
    return row(
        str(limit),
        margin_cell(margin, str(margin)),
        format_value(margin.value),
        design_link(result.ids[shares.argmin()]),
        share(int(np.sum(shares <= BINDING)), len(result)),
        ", ".join(families[:_LISTED_FAMILIES]) + (", …" if families[_LISTED_FAMILIES:] else ""),
        share(int(np.sum(limit.distances(simulated) < 0)), len(simulated)),
    )
