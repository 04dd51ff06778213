"""The limits, bounds and rules that hold a design back, and what relaxing a limit would gain.

Around the design, the model's slopes make a linear programme for each objective, in which no other may get
worse. Its shadow prices say what a little more room at each limit is worth.
"""

import math

import numpy as np

from manypeaks.core.arrays import TINY, Floats, Ints
from manypeaks.core.explaining.emulator import Emulator
from manypeaks.core.findings import Hold, HoldKind

# As shares of a variable's range: the step for slopes, how far the design may move, and "at a bound".
_PROBE, _REACH, _AT_BOUND = 1e-4, 0.05, 0.02
# A limit is relaxed by this share of its size, or of its output's range if that is less.
_RELAXATION = 0.05
# A price is worth a word once it is this share of the objective's steepest slope.
_NOTABLE = 0.01


def find_holds(emulator: Emulator, row: int, outputs: Floats) -> tuple[Hold, ...]:
    """For the run in this row, which has these scored outputs."""
    coordinates, design = emulator.coordinates, emulator.runs.designs[row]
    count, here = emulator.scoring.objective_count, coordinates.shares(design[None])[0]
    if not len(here):
        return ()
    rules, values, slopes = _linearise(emulator, design, outputs)
    sizes = np.abs(slopes).max(axis=1) + TINY
    room = np.append(np.zeros(count), np.maximum(-values[count:], 0.0))
    reach = np.maximum(_REACH, _steps(emulator))
    box = np.column_stack([np.maximum(-here, -reach), np.minimum(1 - here, reach)])
    solved = [
        _prices(slopes / sizes[:, None], np.minimum(room, 1e6 * sizes) / sizes, box, goal)
        for goal in range(count)
    ]
    prices, pulls = (np.array(part) for part in zip(*solved, strict=True))
    prices[prices < _NOTABLE] = 0.0

    limits, names = emulator.scoring.limits, list(emulator.definition.objectives)
    rates = (
        prices * sizes[:count, None] / np.where(prices > 0, sizes, 1.0)
    )  # of each objective, by each score
    per_unit = rates.T[count : count + len(limits)] / emulator.scoring.sizes[:, None]
    holds = [
        _limit_hold(emulator, *limit, dict(zip(names, own.tolist(), strict=True)))
        if not is_flag
        else Hold("limit", *limit)
        for limit, own, is_flag in zip(limits, per_unit, emulator.leeway > 0, strict=False)
        if own.any()
    ]
    edges: list[tuple[HoldKind, str]] = [*(("rule", rule) for rule in rules), ("failures", "")]
    binding = [edge for edge, own in zip(edges, prices.T[count + len(limits) :], strict=True) if own.any()]
    holds += [Hold(*edge) for edge in dict.fromkeys(binding)]
    variables = list(emulator.definition.variables)
    for axis, column in enumerate(coordinates.columns.tolist()):
        if here[axis] <= _AT_BOUND and pulls[:, axis].max() >= _NOTABLE:
            holds.append(Hold("bound", variables[column], "min", float(coordinates.low[axis])))
        elif here[axis] >= 1 - _AT_BOUND and pulls[:, axis].min() <= -_NOTABLE:
            holds.append(Hold("bound", variables[column], "max", float(coordinates.high[axis])))
    return tuple(holds)


def _linearise(emulator: Emulator, design: Floats, outputs: Floats) -> tuple[list[str], Floats, Floats]:
    """The rules' names, and the values and slopes of the scores, the rules and the edge of failure."""
    rules, here, ahead, behind = _probe(emulator, design, _PROBE)
    # A whole number in a condition makes a jump on one side, and that is no slope.
    slopes = np.where(np.abs(ahead) < np.abs(behind), ahead, -behind).T / _PROBE
    if len(flags := emulator.scoring.objective_count + np.flatnonzero(emulator.leeway)):
        # A flag has no slope but its jump.
        jumps = (
            np.abs(_probe(emulator, design, _REACH)[2:])[:, :, flags] > emulator.leeway[emulator.leeway > 0]
        )
        slopes[flags] = (1.0 * jumps[0] - jumps[1]).T
    scores = emulator.scores(outputs[None])[0]
    return rules, np.append(scores, here[len(scores) :]), slopes


def _probe(emulator: Emulator, design: Floats, step: float) -> tuple[list[str], Floats, Floats, Floats]:
    """The rules' names, the predicted values, and their changes for a step up and down each axis."""
    here = emulator.coordinates.shares(design[None])
    offsets = step * np.eye(here.shape[1])
    probes = emulator.coordinates.moved(design, here + np.concatenate([offsets[:1] * 0, offsets, -offsets]))
    rules, margins = emulator.space.rule_margins(probes)
    scores = emulator.scores(emulator.outputs.likeliest(probes, emulator.scored))
    table = np.column_stack([scores, -margins, -emulator.failure_margin(probes)])
    ahead, behind = np.split(table[1:] - table[0], 2)
    return rules, table[0], ahead, behind


def _steps(emulator: Emulator) -> Floats:
    """The usual gap between two values of each numeric variable, as a share of its range."""
    domain = emulator.space.domain
    levels: Ints = domain.levels[~domain.labelled]
    return np.where(levels > 1, 1 / np.maximum(levels - 1, 1), 0.0)


def _prices(slopes: Floats, room: Floats, box: Floats, goal: int) -> tuple[Floats, Floats]:
    """What room in each row is worth to row `goal`, and how hard each axis presses downwards."""
    from scipy.optimize import linprog

    room[goal] = 1e6
    found = linprog(slopes[goal], slopes, room, bounds=box)
    if not found.success:
        return np.zeros(len(room)), np.zeros(len(box))
    return -found.ineqlin.marginals, found.lower.marginals + found.upper.marginals


def _limit_hold(emulator: Emulator, name: str, side: str, limit: float, rates: dict[str, float]) -> Hold:
    low, high = np.nanpercentile(emulator.runs.outputs[:, emulator.names.index(name)], [0, 90])
    size = min(filter(None, (abs(limit), float(high - low))), default=1.0)
    step = round(_RELAXATION * size, -math.floor(math.log10(_RELAXATION * size)))
    gains = {objective: rate * step for objective, rate in rates.items() if rate}
    return Hold("limit", name, side, limit, limit + step if side == "max" else limit - step, gains)
