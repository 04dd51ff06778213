"""The table of families."""

import numpy as np

from manypeaks.client.designs import Family
from manypeaks.client.views import digest
from manypeaks.client.views.report.markup import Html, bar, join, note, row, section, table, tag
from manypeaks.client.views.report.snapshot import Snapshot

_MOST_FAMILIES = 500
_MOST_VARIABLES = 16


def families_section(snapshot: Snapshot) -> Html:
    result, definition = snapshot.result, snapshot.definition
    variables = snapshot.leading_variables(_MOST_VARIABLES)
    objectives = [join(name, tag("small", sense)) for name, sense in definition.objectives.items()]
    remarks = ["Click a family to see it alone. Bars show where it lies between each variable's bounds."]
    remarks += filter(None, [digest.describe_noise(result)])
    if len(snapshot.telling_variables) > len(variables):
        remarks.append(f"Shown are the {len(variables)} variables in which the best designs differ most.")
    if len(result.families) > _MOST_FAMILIES:
        remarks.append(f"Shown are the first {_MOST_FAMILIES} families; manypeaks export lists all.")
    return section(
        "families",
        digest.describe_result(result, definition).removesuffix("."),
        note(" ".join(remarks)),
        table(
            ["Family", "Optimal", "Designs", "Representative", *objectives, *variables],
            (_family(snapshot, family, variables) for family in result.families[:_MOST_FAMILIES]),
        ),
    )


def _family(snapshot: Snapshot, family: Family, variables: list[str]) -> Html:
    definition = snapshot.definition
    standing = digest.describe_standing(family, snapshot.result)
    return row(
        tag("span", str(family.number), class_="badge"),
        tag("span", standing, class_=f"pill {standing.replace(' ', '-')}"),
        f"{family.size:,}",
        f"#{family.representative_id}",
        *(_objective(snapshot, family, name) for name in definition.objectives),
        *(_span(snapshot, family, name) for name in variables),
        data_family=family.number,
        tabindex=0,
    )


def _objective(snapshot: Snapshot, family: Family, name: str) -> str:
    result = snapshot.result
    if family.size == 1 and result.errors:
        own = result.family == family.number
        return digest.format_estimate(result.estimates[name][own].item(), result.errors[name][own].item())
    return digest.format_span(family, name, digest.digits_for(name, snapshot.definition))


def _span(snapshot: Snapshot, family: Family, name: str) -> str:
    text = digest.format_span(family, name)
    if name in family.labels:
        return text
    return join(text, bar(*snapshot.unit(name, np.array(family.ranges[name], np.float64))))
