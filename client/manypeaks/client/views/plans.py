"""What the terminal and the dashboard both say about the designs that were queued ahead of the search."""

from manypeaks.client.status import Plan, Status
from manypeaks.client.study import Study
from manypeaks.core.findings import Verification


def describe_plan(plan: Plan) -> str:
    """Such as "sweep about design 12"."""
    about = f" {'of' if plan.name == 'copies' else 'about'} design {plan.about}" if plan.about else ""
    return plan.name + about


def describe_progress(plan: Plan) -> str:
    return f"{plan.count - (plan.waiting or 0):,} of {plan.count:,} done"


def read_verifications(study: Study, status: Status, most: int) -> list[Verification]:
    """Of the designs that were verified last, the latest first."""
    ids = dict.fromkeys(plan.about for plan in reversed(status.plans) if plan.name == "copies")
    return [study.verification(id_) for id_ in list(ids)[:most]]
