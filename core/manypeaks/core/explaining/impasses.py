"""Why no design is feasible: the limits that conflict, how far each must move, and what is in the way.

A conflict is a set of limits that cannot be met together, though they can if any one is left out. It is found
by leaving out one limit after another for as long as the rest still conflict.
"""

import numpy as np

from manypeaks.core.arrays import Ints
from manypeaks.core.explaining.compromises import Compromises, ModelledCompromises
from manypeaks.core.explaining.emulator import Emulator
from manypeaks.core.explaining.holds import find_obstacles
from manypeaks.core.findings import Easing, Impasse

_MOST_IMPASSES = 4
# The model is not asked about more variables, or about a conflict of more limits, since that takes too long.
_MOST_VARIABLES, _MOST_LIMITS = 150, 8


def find_impasses(emulator: Emulator) -> tuple[Impasse, ...]:
    """None if some run meets all limits as simulated, and fails only a margin for noise or tolerances."""
    is_answer = emulator.space.contains(emulator.runs.designs)
    designs, outputs = (
        emulator.runs.designs[is_answer],
        emulator.runs.outputs[is_answer, : len(emulator.scored)],
    )
    if not len(designs):
        return ()
    runs = Compromises(emulator, designs, emulator.without_noise(designs, outputs))
    # An analysis that has never been run is not to blame.
    limits = np.flatnonzero(np.isfinite(emulator.scoring.constraints(outputs)).any(axis=0))
    limits = limits[np.argsort(-(runs.excess(outputs)[:, limits] <= 0).sum(axis=0), kind="stable")]
    model = ModelledCompromises(runs) if _is_checked(runs) else None
    conflicts = _conflicts(model, limits) if model and not runs.can_meet(limits) else []
    if not conflicts:
        model, conflicts = None, _conflicts(runs, limits)
    others = np.setdiff1d(limits, np.concatenate([limits[:0], *conflicts]))
    return tuple(_describe(conflict, others, runs, model) for conflict in conflicts)


def _unknown(runs: Compromises) -> set[str]:
    """The outputs that the model cannot speak for near the runs. One that never varies may be a flag."""
    excess, limits = runs.excess(runs.outputs), runs.emulator.scoring.limits
    is_blind = (np.ptp(excess, axis=0) < 1e-9) & (excess[0] > 0)
    return {*runs.emulator.poor_near_best, *(limits[limit][0] for limit in np.flatnonzero(is_blind))}


def _is_checked(runs: Compromises) -> bool:
    emulator, names = runs.emulator, runs.emulator.definition.constraints.keys()
    is_good = emulator.trusts(names) and names.isdisjoint({*emulator.unexplored, *_unknown(runs)})
    return is_good and len(emulator.coordinates.columns) <= _MOST_VARIABLES


def _conflicts(source: Compromises, limits: Ints) -> list[Ints]:
    """No two share a limit. The first `limits` are the first to be left out."""
    found: list[Ints] = []
    while len(found) < _MOST_IMPASSES and not source.can_meet(limits):
        found.append(np.sort(_needed(source, limits[:0], limits)))
        limits = limits[~np.isin(limits, found[-1])]
    return found


def _needed(source: Compromises, given: Ints, limits: Ints) -> Ints:
    """Those of `limits` that it takes to conflict with the `given` ones. Halving spares most of the tests."""
    if len(limits) == 1:
        return limits
    first, last = np.array_split(limits, 2)
    if not source.can_meet(np.append(given, last)):
        return _needed(source, given, last)
    first = _needed(source, np.append(given, last), first)
    if not source.can_meet(np.append(given, first)):
        return first
    return np.append(first, _needed(source, np.append(given, first), last))


def _describe(conflict: Ints, others: Ints, runs: Compromises, model: ModelledCompromises | None) -> Impasse:
    emulator, source = runs.emulator, model or runs
    asked = model if len(conflict) <= _MOST_LIMITS else None
    easings = tuple(
        _easing(limit, np.append(others, conflict[conflict != limit]), runs, asked)
        for limit in conflict.tolist()
    )
    row = source.nearest(conflict, conflict[:0])
    is_known = {each.name for each in easings}.isdisjoint(_unknown(runs))
    if row is None or not is_known:
        return Impasse(easings, model is not None, None)
    obstacles = find_obstacles(emulator, source.designs[row], source.outputs[row], conflict, source.units)
    return Impasse(easings, model is not None, obstacles)


def _easing(limit: int, kept: Ints, runs: Compromises, model: ModelledCompromises | None) -> Easing:
    emulator, own = runs.emulator, np.array([limit])
    name, side, at = emulator.scoring.limits[limit]
    column, row = emulator.scored.index(name), runs.nearest(own, kept)
    reached = None if row is None else float(runs.outputs[row, column])
    # A model can only blur a flag.
    if model is None or emulator.leeway[limit] or (row := model.nearest(own, kept)) is None:
        return Easing(name, side, at, reached)
    return Easing(
        name, side, at, reached, float(model.outputs[row, column]), float(model.errors[row, column])
    )
