"""Counts the families of runs on problems whose optimal sets are known.

python benchmarks/families.py [--seeds 10] [--first-seed 201] [--only TEXT]
"""

import argparse
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.families import History, find_families
from manypeaks.core.front import FRONT_SIZE, Contenders
from manypeaks.core.indicators import count_peaks
from manypeaks.core.problems import get_problem
from manypeaks.core.problems.problem import Problem


@dataclass(frozen=True)
class Case:
    problem: str
    algorithm: str  # a name, and then "+surrogate" or "+refine"
    population: int
    budget: int


CASES = [
    Case("F4", "mommop", 80, 50_000),
    Case("F4", "mommop", 40, 5_000),
    Case("F4", "mommop+surrogate", 20, 200),
    Case("F4", "mommop+refine", 40, 5_000),
    Case("F6", "mommop", 100, 200_000),
    Case("F6", "mommop+refine", 100, 50_000),
    Case("F7", "mommop", 300, 60_000),
    Case("Rosenbrock", "mommop", 40, 3_000),
    Case("Rosenbrock", "mommop+surrogate", 20, 200),
    Case("Rosenbrock", "mommop+refine", 40, 3_000),
    Case("Ellipsoid", "mommop+surrogate", 20, 300),
    Case("Ellipsoid", "mommop+refine", 40, 3_000),
    Case("Idle", "mommop+surrogate", 20, 300),
    Case("Idle", "mommop+refine", 40, 3_000),
    Case("IDMPM2T1", "mmea-wi", 200, 10_000),
    Case("IDMPM3T1", "mmea-wi", 210, 12_000),
    Case("SYM-PART", "mmea-wi", 200, 10_000),
    Case("Omni-test", "mmea-wi", 200, 10_000),
    Case("MMF1", "mmea-wi", 200, 10_000),
    Case("MMF2", "mmoga", 400, 20_000),
    Case("MMF11_l", "mmoga", 400, 20_000),
    Case("MMF14", "mmoga", 400, 20_000),
    Case("MMF15_l", "mmoga", 400, 20_000),
    Case("ZDT1", "memo", 100, 20_000),
    Case("ZDT3", "memo", 100, 20_000),
    Case("DTLZ2-M3", "memo", 91, 20_000),
    Case("crashworthiness", "memo+surrogate", 20, 200),
]


def found_all(problem: Problem, best: Results) -> bool:
    """Whether every peak has a design within 0.1 of its value, or every set is covered to within 0.15."""
    if peaks := problem.peaks:
        designs, values = problem.space.decode(best.x), -best.objectives[:, 0]
        # At this accuracy, a smaller radius would count one wide peak several times.
        radius = max(peaks.radius, 0.02 * np.ptp(problem.bounds[0]))
        return count_peaks(designs, values, optimum=peaks.value, radius=radius, accuracy=0.1) >= peaks.count
    if problem.sites is not None:
        return bool(problem.sites_found(problem.space.decode(best.x)).all())
    if problem.make_set is None:
        return True
    distances, _ = KDTree(best.x).query(problem.space.encode(problem.reference_set))
    return bool(distances.max() <= 0.15)


def outcome(case: Case, seed: int) -> str:
    problem = get_problem(case.problem)
    name, *extras = case.algorithm.split("+")
    choice = AlgorithmChoice.model_validate(
        {"name": name, "population": case.population, **dict.fromkeys(extras, True)}
    )
    algorithm = build_algorithm(complete_choice(choice, problem.shape, case.budget), problem.shape, seed)
    heard: list[Results] = []
    run_algorithm(algorithm, problem.evaluate, case.budget, listen=heard.append)
    best, domain = algorithm.best(), problem.shape.domain
    runs = Results.join(heard)
    if best.is_part_of_front:  # as the server does
        feasible = runs[runs.violation == 0]
        front = Contenders(feasible.keys, feasible.keys, feasible.objectives).unbeaten()
        keys = front.spread(best.results, FRONT_SIZE)
        best = BestSet(runs[np.isin(runs.keys, keys)], np.ones(len(keys), np.int64), anchors=best.results)
    is_global = find_families(domain, best, History.of(domain, runs)).globally_optimal
    counts = f"{is_global.sum()} global" + (f" + {np.sum(~is_global)} local" if not is_global.all() else "")
    return counts if found_all(problem, best.results) else f"(sets missed: {counts})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=201)
    parser.add_argument("--only", default="", help="the cases whose problem or algorithm holds this text")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for case in CASES:
        if arguments.only in case.problem or arguments.only in case.algorithm:
            tally = Counter(outcome(case, seed) for seed in seeds)
            print(
                *vars(case).values(), "|", "; ".join(f"{text} x{runs}" for text, runs in tally.most_common())
            )


if __name__ == "__main__":
    main()
