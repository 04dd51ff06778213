"""The plans that a study has queued, and what its verifications have shown."""

from manypeaks.client.status import Plan, Status
from manypeaks.client.study import Study
from manypeaks.client.views.plans import describe_plan, describe_progress, read_verifications
from manypeaks.client.views.report.markup import Html, bar, design_link, join, note, row, table, tag
from manypeaks.client.views.verification import describe_verification
from manypeaks.core.findings import Verification

_MOST_VERIFICATIONS = 5


def plans_part(study: Study, status: Status) -> Html:
    if not status.plans:
        return note("None has been queued. A plan is simulated ahead of the search, within the budget.")
    verifications = map(_verification, read_verifications(study, status, _MOST_VERIFICATIONS))
    return join(*verifications, table(["Plan", "Designs", "Progress"], map(_line, reversed(status.plans))))


def _line(plan: Plan) -> Html:
    ids = join(design_link(plan.ids[0]), " to ", design_link(plan.ids[-1])) if plan.count else "none"
    done = bar(0.0, 1 - (plan.waiting or 0) / plan.count) if plan.count else ""
    return row(describe_plan(plan), ids, join(describe_progress(plan), done), data_key=plan.first_id)


def _verification(found: Verification) -> Html:
    kind = "alarm" if found.refutes or found.contradicts else "known"
    words = "; ".join(describe_verification(found, with_scatter=False))
    return tag(
        "p", "Design ", design_link(found.id), f": {words}.", class_=f"banner {kind}", data_key=found.id
    )
