"""A verification in words, for the terminal and the pages alike."""

import math

from manypeaks.client.views.digest import counted, format_estimate
from manypeaks.core.findings import Verification

_USUAL_CLAIM = 0.99


def format_percent(chance: float, *, up: bool = False) -> str:
    """Rounded away from what it claims, with the digits that a chance near 1 needs."""
    digits = 1 if chance < 0.999 or up else 2
    rounded = (math.ceil if up else math.floor)(round(chance * 10 ** (digits + 2), 6)) / 10**digits
    return f"{rounded:g}%"


def describe_outcome(found: Verification) -> str:
    waiting = f"{found.waiting} {'more ' * bool(found.samples)}to be simulated"
    if not found.samples:
        return f"no copy is done, with {waiting}" if found.waiting else "no copy has been simulated"
    chance = f"{format_percent(found.low)} to {format_percent(found.high, up=True)}"
    outcome = f"{found.passed} of {found.samples} copies passed, so the chance is {chance} (95% confidence)"
    return f"{outcome}; {waiting}" if found.waiting else outcome


def describe_need(found: Verification, claim: float | None = None) -> str:
    claim = claim or found.required or _USUAL_CLAIM
    wanted = f"a chance of {100 * claim:g}%"
    if found.low >= claim or found.high < claim:
        return f"{wanted} is {'shown' if found.low >= claim else 'not shown, and lies above the interval'}"
    proviso = "no further one fails" if found.passed < found.samples else "none fails"
    return f"to show {wanted} takes {found.copies_needed(claim)} copies in all, if {proviso}"


def describe_verification(found: Verification, *, with_scatter: bool = True) -> list[str]:
    lines = [describe_outcome(found)]
    if found.broken:
        lines.append("broken: " + ", ".join(f"{name} in {count}" for name, count in found.broken.items()))
    if found.failed:
        lines.append(f"{counted(found.failed, 'simulation')} failed, and count as not passed until retried")
    if found.predicted is not None:
        verdict = ", which the copies contradict" * found.contradicts
        lines.append(f"the model had predicted {format_percent(min(found.predicted, 0.9999))}{verdict}")
    lines.append(describe_need(found))
    scatter = [f"{name} = {format_estimate(mean, found.scatter[name])}" for name, mean in found.means.items()]
    return lines + scatter * with_scatter
