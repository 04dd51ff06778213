"""What the terminal and the pages both say about the designs that were queued ahead of the search."""

from manypeaks.client.status import Plan, Status
from manypeaks.client.study import Study
from manypeaks.core.findings import Verification


def describe_plan(plan: Plan, design: str = "design {}") -> str:
    """Such as "sweep about design 12". A page passes an empty `design`, and adds a link."""
    preposition = "of" if plan.name == "copies" else "about"
    return f"{plan.name} {preposition} {design.format(plan.about)}" if plan.about else plan.name


def describe_progress(plan: Plan) -> str:
    return f"{plan.count - (plan.waiting or 0):,} of {plan.count:,} done"


def verified_ids(status: Status) -> list[int]:
    """The designs that have copies, the latest first."""
    plans = [plan for plan in reversed(status.plans) if plan.name == "copies"]
    return list(dict.fromkeys(plan.about for plan in plans if plan.about))


def read_verifications(study: Study, status: Status, most: int | None = None) -> list[Verification]:
    return [study.verification(id_) for id_ in verified_ids(status)[:most]]
