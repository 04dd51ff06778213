"""Which constraints hold the best designs back."""

import numpy as np

from manypeaks.client.views.digest import format_value
from manypeaks.client.views.report.markup import Html, note, row, section, share, table, tag
from manypeaks.client.views.report.snapshot import Snapshot, extent

# A design is at a limit if it is within this share of the output's usual spread from it.
_NEAR = 0.02
_LISTED_FAMILIES = 8


def constraints_section(snapshot: Snapshot) -> str:
    if not snapshot.definition.constraints or not len(snapshot.result):
        return ""
    bounds = [
        _bound(snapshot, name, limit, sign)
        for name, constraint in snapshot.definition.constraints.items()
        for limit, sign in ((constraint.min, -1), (constraint.max, 1))
        if limit is not None
    ]
    bounds.sort(key=lambda bound: bound[0], reverse=True)
    affected = "Best designs at the limit" if snapshot.result.feasible.any() else "Best designs at or over it"
    return section(
        "constraints",
        "Constraints",
        note(
            "An active constraint has best designs at its limit. "
            f"“At” means within {_NEAR:.0%} of the spread of that output over the study."
        ),
        table(
            ["Constraint", "State", affected, "In families", "Tightest value", "Simulations that violate it"],
            (line for _, line in bounds),
        ),
    )


def _bound(snapshot: Snapshot, name: str, limit: float, sign: int) -> tuple[tuple[bool, int], Html]:
    """How much a bound matters, and its row."""
    # A design that breaks a limit often gets no further run, and is no evaluation.
    result, runs = snapshot.result, snapshot.runs(snapshot.definition.analysis_set.owners.get(name, ""))
    everything = runs.outputs[name][~np.isnan(runs.outputs[name])]
    low, high = extent(everything, percentile=10)
    with np.errstate(over="ignore"):
        excess = sign * (result.outputs[name] - limit)
    at_limit = excess >= -_NEAR * (high - low)
    state = "violated" if excess.max() > 0 else "active" if at_limit.any() else "slack"
    families = [str(number) for number in np.unique(result.family[at_limit])]
    line = row(
        f"{name} {'≤' if sign > 0 else '≥'} {format_value(limit, 7)}",
        tag("span", state, class_=f"pill {state}"),
        share(int(at_limit.sum()), len(result)),
        ", ".join(families[:_LISTED_FAMILIES]) + (", …" if families[_LISTED_FAMILIES:] else ""),
        format_value(float(result.outputs[name][excess.argmax()])),
        share(int(np.sum(sign * everything > sign * limit)), len(everything)),
    )
    return (state == "violated", int(at_limit.sum())), line
