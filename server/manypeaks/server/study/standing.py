"""Whether a study runs, and if not why. Its definition and its counters are enough to tell."""

from typing import Literal

from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.spec import Spec

StudyState = Literal["running", "paused", "finished", "exhausted"]
StopReason = Literal["", "budget", "exhausted", "hours", "stall", "when"]


def is_exhausted(spec: Spec, ledger: Ledger) -> bool:
    """Whether no new design is left. A noisy study goes on to repeat them."""
    size = None if spec.definition.noisy else spec.space.size
    return ledger.nothing_new or (size is not None and ledger.designs >= size)


def is_paused_by_failures(spec: Spec, ledger: Ledger) -> bool:
    return 0 < spec.definition.pause_after_failures <= ledger.failures_in_a_row


def stop_reached(spec: Spec, ledger: Ledger, now: float) -> StopReason:
    """The key of `[stop]` that keeps new designs from being started."""
    stop = spec.definition.stop
    if ledger.met_by and stop.when != ledger.waived:
        return "when"
    if stop.stall and ledger.idle_runs >= stop.stall:
        return "stall"
    if stop.hours and ledger.clock_start and now - ledger.clock_start >= 3600 * stop.hours:
        return "hours"
    return ""


def stop_reason(spec: Spec, ledger: Ledger, now: float) -> StopReason:
    """Why the study has ended; empty if it has not."""
    reached, open_count = stop_reached(spec, ledger, now), ledger.issued - ledger.spent
    if not open_count and is_exhausted(spec, ledger):
        return "exhausted"
    if not open_count and ledger.issued >= spec.definition.budget and reached != "when":
        return "budget"
    return reached if open_count <= ledger.unstarted else ""


def state(spec: Spec, ledger: Ledger, now: float) -> StudyState:
    if reason := stop_reason(spec, ledger, now):
        return "exhausted" if reason == "exhausted" else "finished"
    return "paused" if ledger.paused or is_paused_by_failures(spec, ledger) else "running"
