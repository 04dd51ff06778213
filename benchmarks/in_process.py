"""The algorithms alone, without a server, beside pymoo and pygmo."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from benchmarks.peers import libraries
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure, not_measured
from benchmarks.workload import problem_for
from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice

# Given a population and a budget, runs and returns how many evaluations it made.
Optimiser = Callable[[int, int], int]

_PEERS: dict[str, Optimiser] = {
    "pymoo NSGA-III": libraries.pymoo_nsga3,
    "pymoo Omni-optimizer": libraries.pymoo_omni,
    "pygmo NSGA-II": libraries.pygmo_nsga2,
}
# A peer, the population and budget, and those of our algorithms that are timed beside it.
_CONTESTS = [
    ("pymoo NSGA-III", 91, 20_000, ["memo"]),
    ("pygmo NSGA-II", 200, 40_000, ["memo", "mommop", "mmea-wi"]),
    ("pygmo NSGA-II", 2_000, 20_000, ["memo", "mommop"]),
    ("pymoo Omni-optimizer", 200, 10_000, ["mmea-wi", "mmoga"]),
]


def _run_ours(name: str, population: int, budget: int) -> int:
    problem = problem_for(name)
    choice = complete_choice(AlgorithmChoice(name=name, population=population), problem.shape, budget)
    algorithm = build_algorithm(choice, problem.shape, seed=1)
    # The bare formula, as the peers have it. Its variables run from 0 to 1, so there is nothing to decode.
    spent = run_algorithm(algorithm, lambda x: (problem.simulate(x), np.empty((len(x), 0))), budget)
    algorithm.best()
    return spent


def _microseconds(optimiser: Optimiser, population: int, budget: int) -> float:
    started = time.process_time()
    evaluations = optimiser(population, budget)
    return (time.process_time() - started) / evaluations * 1e6


def tables(settings: Settings) -> Iterator[Table]:
    rows = []
    for peer, population, full_budget, names in _CONTESTS:
        package, method = peer.split()
        if find_spec(package) is None:
            missing = not_measured(f"install {package}")
            rows += [[name, f"{population:,}", "", peer, missing, ""] for name in names]
            continue
        budget = settings.size(full_budget, quick=2 * population)
        optimisers: list[Optimiser] = [_PEERS[peer], *(partial(_run_ours, name) for name in names)]
        for optimiser in optimisers:
            optimiser(population, 2 * population)  # loads or compiles its code
        # In turns, so that a slow spell of the machine falls on all alike.
        turns = [
            [_microseconds(optimiser, population, budget) for optimiser in optimisers]
            for _ in range(settings.size(5, quick=1))
        ]
        theirs, *ours = map(statistics.median, zip(*turns, strict=True))
        label = f"{package} {version(package)} {method}"
        for name, own in zip(names, ours, strict=True):
            rows.append([name, f"{population:,}", figure(own), label, figure(theirs), figure(theirs / own)])
    yield Table(
        "In process", ["Algorithm", "Population", "µs an evaluation", "Peer", "Its µs", "Times as fast"], rows
    )
