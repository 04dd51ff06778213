"""Runs an algorithm in process, as workers would."""

from collections.abc import Callable

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Progress
from manypeaks.core.algorithms.interface.batches import Proposals, Results
from manypeaks.core.arrays import Floats

# Points of the unit cube to (objectives, constraints). A row with a NaN is a failed run.
Evaluate = Callable[[Floats], tuple[Floats, Floats]]
Listener = Callable[[Results], object]


def run_algorithm(
    algorithm: Algorithm,
    evaluate: Evaluate,
    budget: int,
    generations: int | None = None,
    *,
    listen: Listener | None = None,
) -> int:
    """Run until the budget, or a number of generations after the first, is spent. Returns the evaluations."""
    spent, generation = len(first := _baseline(algorithm)), 0
    if spent:
        _simulate(algorithm, first, evaluate, Progress(0, budget), listen)
    while spent < budget and (generations is None or generation <= generations):
        progress = Progress(spent, budget)
        count = min(algorithm.generation_size(progress), budget - spent)
        _simulate(algorithm, algorithm.propose(count, progress), evaluate, progress, listen)
        spent += count
        generation += 1
    return spent


def run_with_workers(
    algorithm: Algorithm, evaluate: Evaluate, budget: int, workers: int, *, listen: Listener | None = None
) -> None:
    """Keep so many designs in flight, as the async schedule does. The oldest always ends first."""
    out, spent = _baseline(algorithm), 0
    while spent < budget:
        progress = Progress(spent, budget)
        step = min(algorithm.step_size(progress), budget - spent)
        if (wanted := min(workers + step - 1, budget - spent) - len(out)) > 0:
            out = Proposals.join([out, algorithm.propose(wanted, progress)])
        _simulate(algorithm, out[:step], evaluate, progress, listen)
        out, spent = out[step:], spent + step


def _baseline(algorithm: Algorithm) -> Proposals:
    """It is simulated first, if there is one."""
    shape = algorithm.setup.shape
    return Proposals.untagged(shape.no_results().x if shape.baseline is None else shape.baseline[None])


def _simulate(
    algorithm: Algorithm, proposals: Proposals, evaluate: Evaluate, before: Progress, listen: Listener | None
) -> None:
    objectives, constraints = evaluate(proposals.x)
    keys = before.spent + np.arange(len(proposals))
    results = Results(keys, proposals.x, proposals.tags, objectives, constraints)
    if np.isnan(objectives).any():
        failed = np.asarray(np.isnan(objectives).any(axis=1))
        algorithm.withdraw(proposals[failed], failed=True)
        results = results[~failed]
    if len(results):
        algorithm.absorb(results, Progress(before.spent + len(proposals), before.budget))
        if listen:
            listen(results)
