"""The table of families."""

import colorsys
from dataclasses import replace
from itertools import accumulate

import numpy as np

from manypeaks.client.designs import Family
from manypeaks.client.views import digest
from manypeaks.client.views.margins import tightest_first
from manypeaks.client.views.report.constraints import margin_cell
from manypeaks.client.views.report.markup import (
    Html,
    bar,
    bullets,
    design_link,
    join,
    note,
    prose,
    row,
    section,
    table,
    tag,
)
from manypeaks.client.views.report.snapshot import Snapshot

_MOST_FAMILIES = 500
# The table gets variables up to so many, or so many letters in their names.
_MOST_VARIABLES, _MOST_LETTERS = 8, 200
_PALETTE = "#1f6fd0 #e8710a #12946a #b23fa8 #8a6d00 #0aa2c0 #6b4fd8 #e0568b #5d8c12 #8c4a2f".split()  # noqa: SIM905
_GOLDEN = 0.618034


def family_colour(number: int) -> str:
    """After the palette, each hue falls into a wide gap between the earlier ones, so none comes twice."""
    if number <= len(_PALETTE):
        return _PALETTE[number - 1]
    parts = colorsys.hls_to_rgb(number * _GOLDEN % 1, (0.24, 0.36, 0.46)[number % 3], 0.55)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def family_badge(number: int) -> Html:
    return tag("span", str(number), class_="badge", style=f"--colour:{family_colour(number)}")


def families_section(snapshot: Snapshot) -> Html:
    result, definition, variables = snapshot.result, snapshot.definition, _leading_variables(snapshot)
    objectives = [join(name, tag("small", sense)) for name, sense in definition.objectives.items()]
    remarks = ["Click a family to see it alone. Bars show where it lies between each variable's bounds."]
    if not definition.scored_outputs:
        remarks.insert(0, "The study has no objectives and no limits, so no design is better than another.")
    remarks += filter(None, [digest.describe_noise(result)])
    if len(snapshot.telling_variables) > len(variables):
        reference = "the baseline" if snapshot.status.baseline else "an ordinary run"
        remarks.append(
            f"Shown are the {len(variables)} of {len(snapshot.telling_variables)} variables in which the "
            f"best designs differ most, from each other and from {reference}."
        )
    if len(result.families) > _MOST_FAMILIES:
        remarks.append(f"Shown are the first {_MOST_FAMILIES} families; `manypeaks export` lists all.")
    headings = ["Family", "Standing", "Designs", "Representative", *objectives]
    return section(
        "families",
        digest.describe_result(result, definition).removesuffix("."),
        *(tag("p", prose(warning), class_="caveat") for warning in result.warnings),
        "" if result.feasible.any() else _advice(snapshot),
        note(" ".join(remarks)),
        table(
            [*headings, *["Tightest limit"] * bool(snapshot.limits), *variables],
            (_family(snapshot, family, variables) for family in result.families[:_MOST_FAMILIES]),
        ),
    )


def _leading_variables(snapshot: Snapshot) -> list[str]:
    """All in declared order, or else the most telling first, since the last may have to be scrolled to."""
    names = snapshot.telling_variables
    count = sum(letters <= _MOST_LETTERS for letters in accumulate(map(len, names[:_MOST_VARIABLES])))
    if count < len(names):
        return names[: max(count, 1)]
    return [name for name in snapshot.definition.variables if name in names]


def _advice(snapshot: Snapshot) -> Html:
    """For a study in which nothing is feasible."""
    result, least = snapshot.result, snapshot.result.violation.argmin()
    margins = tightest_first(limit.margin(result.outputs[n][least]) for n, limit in snapshot.limits.items())
    broken = [
        f"{margin.limit} is {margin.brief}, at {digest.format_value(margin.value)}"
        for margin in margins
        if margin.state == "broken"
    ]
    nearest = join("The nearest is ", design_link(result.ids[least]), ", which breaks these limits:")
    remedy = (
        "Check these limits and their units. `manypeaks revise` can loosen them or widen the variables' "
        "bounds, and keeps all runs. If the violation still falls under Progress, more budget may be enough."
    )
    if not broken:
        remedy = "The nearest designs meet the limits, but with too little margin. More budget may help."
        if snapshot.definition.reliability:
            remedy += " So may smaller tolerances, wider bounds, looser limits or a lower `reliability`."
    parts = [tag("p", nearest), bullets(broken)] if broken else []
    return tag("div", *parts, note(remedy), class_="objection")


def _family(snapshot: Snapshot, family: Family, variables: list[str]) -> Html:
    definition = snapshot.definition
    standing = digest.describe_standing(family, snapshot.result)
    word = digest.standing_words(definition).get(standing, standing)
    # The page fills in the cautions, since they may come later than the families.
    cautions = "" if standing == "infeasible" else tag("span", data_cautions=family.representative_id)
    return row(
        family_badge(family.number),
        tag(
            "span",
            tag("span", word, class_=f"pill {standing.replace(' ', '-')}"),
            cautions,
            class_="standing",
        ),
        f"{family.size:,}",
        design_link(family.representative_id),
        *(_objective(snapshot, family, name) for name in definition.objectives),
        *([_tightest(snapshot, family)] if snapshot.limits else []),
        *(_span(snapshot, family, name) for name in variables),
        data_family=family.number,
        data_member=family.representative_id,
        style=f"--colour:{family_colour(family.number)}",
        tabindex=0,
    )


def _objective(snapshot: Snapshot, family: Family, name: str) -> str:
    result = snapshot.result
    if family.size == 1 and result.errors:
        own = result.family == family.number
        return digest.format_estimate(result.estimates[name][own].item(), result.errors[name][own].item())
    return digest.format_span(family, name, digest.digits_for(name, snapshot.definition))


def _tightest(snapshot: Snapshot, family: Family) -> Html:
    result = snapshot.result
    own = result.family == family.number
    margin = tightest_first(limit.tightest(result.outputs[n][own]) for n, limit in snapshot.limits.items())[0]
    return join(margin_cell(margin, margin.brief), tag("small", margin.limit.name))


def _span(snapshot: Snapshot, family: Family, name: str) -> str:
    values = snapshot.best_numbers[name][snapshot.result.family == family.number]
    if np.isnan(values).all():
        return tag("span", "switched off", class_="off")
    on = values[~np.isnan(values)]
    partly = tag("small", "or switched off") if len(on) < len(values) else ""
    if labels := snapshot.definition.variables[name].labels:
        return join(", ".join(labels[int(position)] for position in np.unique(on)), partly)
    ends = (float(on.min()), float(on.max()))
    text = digest.format_span(replace(family, ranges={name: ends}), name)
    return join(text, partly, bar(*snapshot.unit(name, np.array(ends))))
