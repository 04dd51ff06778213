"""Whether a study runs, and if not why. Its definition and its counters are enough to tell."""

from typing import Literal

from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.ledger.stops import StopKey
from manypeaks.server.study.problem.spec import Spec

StudyState = Literal["running", "paused", "finished", "exhausted"]
StopReason = Literal[StopKey, "budget", "exhausted"]


def is_exhausted(spec: Spec, ledger: Ledger) -> bool:
    """Whether no new design is left. A noisy study goes on to repeat them."""
    size = None if spec.definition.noisy else spec.space.size
    return ledger.designs.nothing_new or (size is not None and ledger.designs.designs >= size)


def is_paused_by_failures(spec: Spec, ledger: Ledger) -> bool:
    return 0 < spec.definition.pause_after_failures <= ledger.streak.length


def judge(spec: Spec, ledger: Ledger, now: float, unstarted: int) -> tuple[StudyState, StopReason]:
    """The state, and why the study has ended if it has. It does not wait for the `unstarted` runs."""
    reached, budget = ledger.watch.reached(spec.definition.stop, now), ledger.budget
    open_count = sum(each.issued - each.spent for each in (budget, ledger.shares.copies))
    if not open_count and is_exhausted(spec, ledger):
        return "exhausted", "exhausted"
    if not open_count and ledger.paid(spec) + 1 > spec.definition.budget and reached != "when":
        return "finished", "budget"
    if reached and open_count <= unstarted:
        return "finished", reached
    return "paused" if ledger.watch.paused or is_paused_by_failures(spec, ledger) else "running", ""
