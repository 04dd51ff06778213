"""Runs an algorithm in process, a generation at a time, as one worker would."""

from collections.abc import Callable

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Progress
from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Floats

# Points of the unit cube to (objectives, constraints).
Evaluate = Callable[[Floats], tuple[Floats, Floats]]


def run_algorithm(
    algorithm: Algorithm,
    evaluate: Evaluate,
    budget: int,
    generations: int | None = None,
    *,
    listen: Callable[[Results], object] | None = None,
) -> int:
    """Run until the budget, or a number of generations after the first, is spent. Returns the evaluations."""
    spent = generation = 0
    while spent < budget and (generations is None or generation <= generations):
        progress = Progress(spent, budget)
        count = min(algorithm.generation_size(progress), budget - spent)
        proposals = algorithm.propose(count, progress)
        objectives, constraints = evaluate(proposals.x)
        keys = np.arange(spent, spent + count)
        spent += count
        generation += 1
        results = Results(keys, proposals.x, proposals.tags, objectives, constraints)
        algorithm.absorb(results, Progress(spent, budget))
        if listen:
            listen(results)
    return spent
