"""What becomes of a design when its variables vary within their tolerances."""

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.explaining.emulator import Emulator
from manypeaks.core.findings import AsBuilt

_LEAST_PARTS, _MOST_PARTS = 200, 1_000
_DOUBTED_PARTS, _DRAWS = 24, 16
_NO_EFFECT = 1e-3  # as a share of the change that a move of this size usually makes


def as_built(emulator: Emulator, design: Floats, outputs: Floats, designs: int) -> AsBuilt:
    """For one of so many designs, which has these outputs. The model gives the changes."""
    definition, scatter = emulator.definition, emulator.scatter
    size = int(np.clip(emulator.affordable(emulator.scored) / designs, _LEAST_PARTS, _MOST_PARTS))
    # A Latin hypercube: each variable takes every one of its equally likely offsets once.
    orders = np.random.Generator(np.random.PCG64(0)).random((size, len(design))).argsort(axis=0)
    parts = scatter.parts(design, scatter.offsets((orders[:, scatter.columns] + 0.5) / size))
    predicted = emulator.outputs.likeliest(np.vstack([design, parts]), emulator.scored)
    changes = predicted[1:] - predicted[0]
    # A design that sits on a limit must not seem to break it through a variable that has no effect.
    reach = np.abs(emulator.coordinates.shares(parts) - emulator.coordinates.shares(design[None])).max()
    least = _NO_EFFECT * reach * emulator.spreads[: len(outputs)] + 1e-13 * np.abs(outputs)
    built = outputs + np.where(changes.std(axis=0) <= least, 0.0, changes)

    doubts = _doubts(emulator, np.vstack([design, parts[:_DOUBTED_PARTS]])) - least
    count = emulator.scoring.objective_count
    rules, margins = emulator.space.rule_margins(parts)
    broken = np.hstack([emulator.scores(built)[:, count:] > emulator.leeway, margins < 0])
    names = [*(name for name, _, _ in emulator.scoring.limits), *rules]
    return AsBuilt(
        feasible_chance=float(1 - broken.any(axis=1).mean()),
        failure_chance=float(emulator.failure_chance(parts).mean()),
        weakest=names[int(broken.sum(axis=0).argmax())] if broken.any() else "",
        scatter={
            name: spread
            for name, spread, doubt in zip(
                definition.objectives, built.std(axis=0).tolist(), doubts, strict=False
            )
            if name not in emulator.poor_near_best and doubt <= spread / 2
        },
    )


def _doubts(emulator: Emulator, designs: Floats) -> Floats:
    """The error of the objectives' changes from the first design. Runs may show nothing of some direction."""
    draws = emulator.outputs.draw(designs, emulator.scored, _DRAWS, np.random.Generator(np.random.PCG64(0)))
    errors = (draws[:, 1:] - draws[:, :1]).std(axis=0).mean(axis=0)
    return np.asarray(errors * emulator.widening[: len(errors)])
