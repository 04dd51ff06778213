"""The designs that were queued ahead of the search, and what the copies among them have shown."""

from dataclasses import replace
from typing import Any

from manypeaks.client.status import Plan, Status
from manypeaks.client.views.plans import describe_plan, describe_progress
from manypeaks.client.views.report.markup import (
    Html,
    bar,
    bullets,
    design_link,
    join,
    note,
    row,
    section,
    table,
    tag,
)
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.client.views.verification import describe_verification
from manypeaks.core.findings import Verification

# The chance as built below which a page marks a design, if the study asks for none.
FAIR_CHANCE = 0.9


def plans_section(status: Status) -> str:
    return section("plans", "Plans", plans_table(status)) if status.plans else ""


def plans_table(status: Status) -> Html:
    remark = note("A plan is simulated ahead of the search, within the budget. Copies come on top of it.")
    lines = [_plan(plan) for plan in reversed(status.plans)]
    return join(remark, table(["Plan", "Designs", "Progress"], lines) if lines else "")


def _plan(plan: Plan) -> Html:
    name = join(describe_plan(plan, design=""), design_link(plan.about) if plan.about else "")
    if not plan.count:
        return row(name, "none", "")
    ids = join(design_link(plan.first_id), *[" to ", design_link(plan.ids[-1])] * (plan.count > 1))
    progress = join(describe_progress(plan), bar(0.0, 1 - (plan.waiting or 0) / plan.count))
    return row(name, ids, progress, data_key=plan.first_id)


def verifications_section(snapshot: Snapshot) -> str:
    lines = [
        row(
            tag("span", design_link(id_), tag("span", data_cautions=id_), class_="standing"),
            bullets(describe_verification(found, with_scatter=False)),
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
        "samples": found.samples,
        "passed": found.passed,
        "refutes": replace(found, required=found.required or FAIR_CHANCE).refutes,
        "lines": describe_verification(found, with_scatter=False),
        "scatter": [(name, mean, figures["scatter"][name]) for name, mean in figures["means"].items()],
    }
