"""What the async schedule costs in quality, since it breeds from results that are a generation old."""

import heapq
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.utilisation import POPULATION, SCHEDULES, SIGMA, WORKERS
from benchmarks.workload import new_study, work
from manypeaks.bench.measures import MEASURES
from manypeaks.bench.suite import Found
from manypeaks.client import Client, Study
from manypeaks.core.problems import Problem, get_problem

# Runs that end one after another are told together, which keeps the number of calls affordable.
_TOLD_TOGETHER = 4


@dataclass(frozen=True)
class Case:
    algorithm: str
    problem: str
    measure: str
    budget: int = 2_500
    seeds: int = 9


# Each algorithm on the kind of problem that it is for, and where convergence is all that counts.
_CASES = [
    Case("mommop", "F4", "pr", 5_000, seeds=40),  # a count of peaks varies far more than a distance
    Case("memo", "DTLZ2-M3", "igd"),
    Case("memo", "ZDT1", "igd"),
    Case("mmea-wi", "MMF1", "igdx"),
    Case("mmea-wi", "DTLZ2-M3", "igd"),
    Case("mmea-wi", "ZDT1", "igd"),
    Case("mmoga", "MMF1", "igdx"),
    Case("mmoga", "DTLZ2-M3", "igd"),
    Case("mmoga", "ZDT1", "igd"),
]


def _work_in_virtual_time(study: Study, problem: Problem, seed: int) -> None:
    """Make the calls that the workers would make, in their order, without waiting for any run."""
    rng, now = np.random.default_rng(seed), 0.0
    running: list[tuple[float, int, list[float]]] = []
    while True:
        if len(batch := study.ask(WORKERS - len(running))):
            for number, design in zip(batch.ids.tolist(), batch.x.tolist(), strict=True):
                heapq.heappush(running, (now + rng.lognormal(0.0, SIGMA), number, design))
        if not running:
            return
        ended = [heapq.heappop(running) for _ in range(min(_TOLD_TOGETHER, len(running)))]
        times, numbers, designs = zip(*ended, strict=True)
        study.tell(numbers, problem.outputs(np.array(designs)))
        now = times[-1]


def score(client: Client, case: Case, schedule: str, seed: int) -> float:
    """The case's measure after one run under this schedule."""
    problem = get_problem(case.problem)
    study = new_study(
        client, case.algorithm, POPULATION, problem, budget=case.budget, seed=seed, schedule=schedule
    )
    if schedule == "async":
        _work_in_virtual_time(study, problem, seed)
    else:
        # This schedule gives the same run whatever the workers do, so one worker will do.
        work(study, case.budget, None, problem)
    designs = study.result(own_set=True).x
    found = Found(designs, problem.scoring.objectives(problem.simulate(designs)), case.budget)
    return MEASURES[case.measure].score(problem, found)


def tables(settings: Settings) -> Iterator[Table]:
    rows = []
    # Several studies at once keep both the client and the server busy.
    with serving(settings.folder / "quality.db") as (_, client), ThreadPoolExecutor(3) as pool:
        for full_case in _CASES:
            case = settings.size(full_case, quick=replace(full_case, budget=2 * POPULATION, seeds=2))
            seeds = range(1, case.seeds + 1)
            barrier, free = (
                np.array([*pool.map(partial(score, client, case, name), seeds)]) for name in SCHEDULES
            )
            sign = -1 if MEASURES[case.measure].higher_is_better else 1
            losses = 100 * sign * (free - barrier) / (barrier.mean() or 1.0)
            error = losses.std(ddof=1) / len(seeds) ** 0.5
            cells = [case.algorithm, case.problem, case.measure, str(case.seeds)]
            cells += [figure(barrier.mean()), figure(free.mean())]
            rows.append([*cells, figure(losses.mean(), "%"), f"{error:.1f}%"])
    header = ["Algorithm", "Problem", "Measure", "Seeds", *SCHEDULES, "Loss", "Standard error"]
    yield Table("Mean quality at equal budget", header, rows)
