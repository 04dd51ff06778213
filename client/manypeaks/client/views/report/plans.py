"""The designs that were queued ahead of the search, and what the copies among them have shown."""

from typing import Any

from manypeaks.client.status import Plan, Status
from manypeaks.client.views.report.markup import (
    Html,
    design_link,
    join,
    note,
    row,
    section,
    share,
    table,
    tag,
)
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.client.views.verification import describe_verification
from manypeaks.core.findings import Verification


def plans_section(status: Status) -> str:
    if not status.plans:
        return ""
    remark = note("These designs were queued ahead of the search. Copies are simulated on top of the budget.")
    return section("plans", "Plans", remark, table(["Plan", "Designs", "Done"], map(_plan, status.plans)))


def _plan(plan: Plan) -> Html:
    about = (
        join(" of " if plan.name == "copies" else " about ", design_link(plan.about)) if plan.about else ""
    )
    last = join(" to ", design_link(plan.ids[-1])) if plan.count > 1 else ""
    done = share(plan.count - (plan.waiting or 0), plan.count)
    return row(join(plan.name, about), join(design_link(plan.first_id), last), done, data_key=plan.first_id)


def verifications_section(snapshot: Snapshot) -> str:
    lines = [
        row(
            tag("span", design_link(id_), tag("span", data_cautions=id_), class_="standing"),
            tag("ul", *(tag("li", line) for line in describe_verification(found, with_scatter=False))),
            data_key=id_,
        )
        for id_, found in snapshot.verifications.items()
    ]
    remark = note("Copies of these designs were simulated as they might be built, within the tolerances.")
    shown = table(["Design", "What its copies show"], lines)
    return section("verifications", "Verification", remark, shown) if lines else ""


def verification_data(found: Verification) -> dict[str, Any]:
    """For a design's sheet, which sets each output's scatter beside its value."""
    figures = found.to_dict()
    return {
        **{key: figures[key] for key in ("samples", "passed", "high", "refutes")},
        "lines": describe_verification(found, with_scatter=False),
        "scatter": [(name, mean, figures["scatter"][name]) for name, mean in figures["means"].items()],
    }
