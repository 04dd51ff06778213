"""What state a study is in, and what its user can do next."""

from manypeaks.client.status import Status
from manypeaks.client.views import digest
from manypeaks.client.views.report.markup import Html, prose, tag


def next_step(status: Status, *, has_worker: bool) -> str:
    """Nothing while all goes well. `has_worker` says that this very process simulates."""
    if status.state == "running":
        return _hint(*_no_worker(status)) if digest.is_idle(status) and not has_worker else ""
    if status.paused_by_failures:
        remedy = "Mend the cause and retry the failures, or resume to go on without them."
        return _hint("The study has paused itself, since runs failed in a row.", remedy, "alarm")
    if status.state == "paused":
        return _hint("The study is paused.", "It hands out no runs until it is resumed.")
    return _hint("The study has ended.", _way_on(status), "ended")


def _no_worker(status: Status) -> tuple[str, str]:
    waiting = f", though {digest.counted(status.pending, 'run waits', 'runs wait')}" if status.pending else ""
    remedy = "If no worker is connected, start `manypeaks run` or `manypeaks work` with the study file."
    return f"Nothing is being simulated{waiting}.", remedy


def _way_on(status: Status) -> str:
    if status.state == "exhausted":
        return "Every possible design has been simulated. `manypeaks revise` can widen the variables."
    if reached := digest.describe_stop(status):
        remedy = "resume it" if status.spent < status.budget else "raise the budget and resume it"
        return f"It stopped because {reached}. To go past [stop], {remedy}."
    return "Its budget is spent. Choose a design below, or raise the budget to go on."


def _hint(fact: str, remedy: str, kind: str = "waiting") -> Html:
    return tag("p", tag("strong", fact), " ", prose(remedy), id="next-step", class_=f"banner {kind}")
