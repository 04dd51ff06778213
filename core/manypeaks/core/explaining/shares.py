"""Each variable's share of an output's variance, over all designs that the bounds and rules allow.

The shares are Shapley effects (Owen, 2014): what variables cause only together is split evenly among them,
so the shares add up to 1.
"""

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.explaining.emulator import Emulator
from manypeaks.core.explaining.outputs import Outputs

_MOST_WALKS, _WALKS_AT_ONCE = 8_192, 128
_LEAST_STEPS = 15_000  # however dear they are
_NEGLIGIBLE = 0.02  # of an output's variance


def variance_shares(emulator: Emulator) -> dict[str, dict[str, float]]:
    """Walk from one random design x to another y, changing the variables one by one in a random order.

    With d the change that a variable makes, its effect is the mean of d (f(y) - f(x)) / 2.
    """
    judged = [name for name in emulator.names if emulator.trusts([name]) and name not in emulator.unexplored]
    # What a model of a constant has by way of variance is rounding.
    names = [name for name in judged if _varies(emulator.runs.outputs[:, emulator.names.index(name)])]
    variables, domain = emulator.definition.variables, emulator.space.domain
    free = [name for name, variable in variables.items() if variable.only_value is None]
    effects = np.zeros((len(free), len(names)))
    if names and free:
        walks = emulator.affordable(names) // (len(free) + 1)
        sizes = np.nanmax(np.abs(emulator.runs.outputs[:, [*map(emulator.names.index, names)]]), axis=0)
        rng = np.random.Generator(np.random.PCG64(0))
        for _ in range(0, int(np.clip(walks, _LEAST_STEPS // len(free), _MOST_WALKS)), _WALKS_AT_ONCE):
            effects += _effects(emulator.outputs, names, sizes, domain.sample(2 * _WALKS_AT_ONCE, rng), rng)
    effects = effects.clip(0.0)
    shares = effects / np.maximum(effects.sum(axis=0), 1e-300)
    found = {
        name: dict(zip(free, own.tolist(), strict=True)) for name, own in zip(names, shares.T, strict=True)
    }
    return {
        name: found.get(name, dict.fromkeys(free if name in judged else (), 0.0)) for name in emulator.names
    }


def fixable(shares: dict[str, dict[str, float]], outputs: list[str]) -> tuple[str, ...]:
    """The slightest variables, as many as stay negligible together. None unless each output's are known."""
    if not outputs or not all(shares[name] for name in outputs):
        return ()
    names, table = list(shares[outputs[0]]), np.array([list(shares[name].values()) for name in outputs])
    order = np.argsort(table.max(axis=0), kind="stable")
    count = int((table[:, order].cumsum(axis=1) < _NEGLIGIBLE).all(axis=0).sum())
    return tuple(names[column] for column in sorted(order[:count])) if table.any() else ()


def _varies(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _effects(
    outputs: Outputs, names: list[str], sizes: Floats, ends: Floats, rng: np.random.Generator
) -> Floats:
    starts, goals = np.split(ends, 2)
    turns = rng.random(starts.shape).argsort(axis=1)  # the step at which each axis changes
    space = outputs.space
    values = np.array(
        [
            outputs.likeliest(space.decode(space.domain.repair(np.where(turns < step, goals, starts))), names)
            for step in range(starts.shape[1] + 1)
        ]
    )
    parts = np.nan_to_num(np.diff(values, axis=0) / sizes * ((values[-1] - values[0]) / sizes))
    return np.asarray(parts[turns.T, np.arange(len(starts))].sum(axis=1))
