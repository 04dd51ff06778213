"""One run of one case: in this process, through a server, or by a peer."""

import time
import uuid
from collections import deque
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from manypeaks.bench.measures import MEASURES
from manypeaks.bench.problems import get_problem
from manypeaks.bench.suite import Case, Found, early_best
from manypeaks.core import limits
from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.algorithms.interface.loop import run_algorithm, run_with_workers
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice, parse_definition
from manypeaks.core.families import History, find_families
from manypeaks.core.front import FRONT_SIZE, Contenders
from manypeaks.core.problems import Problem

if TYPE_CHECKING:
    from manypeaks.client import Batch, Study


@dataclass(frozen=True)
class Run:
    """What was measured with one seed."""

    seed: int
    evaluations: int
    cpu_seconds: float  # of this process, so without a server's
    scores: dict[str, float]


def _problem_of(case: Case, seed: int) -> Problem:
    problem = get_problem(case.problem)
    problem = problem if case.has_baseline else replace(problem, baseline=None)
    return problem.with_noise(case.noise, seed) if case.noise else problem


def choice_of(case: Case) -> AlgorithmChoice:
    """The settings that a server would record for this case, or `InputError`."""
    problem = _problem_of(case, 0)
    definition = parse_definition(problem.study("bench", case.budget, algorithm=dict(case.algorithm)))
    return complete_choice(definition.algorithm, problem.shape, case.budget)


def _whole_front(own: Results, runs: Results) -> BestSet:
    """The front of all runs, which a server returns in place of a population's."""
    runs = runs[runs.violation == 0]
    keys = Contenders(runs.keys, runs.keys, runs.objectives).unbeaten().spread(own, FRONT_SIZE)
    return BestSet(runs[np.isin(runs.keys, keys)], np.ones(len(keys), np.int64), anchors=own)


def solve_in_process(case: Case, seed: int) -> Found:
    problem = _problem_of(case, seed)
    algorithm = build_algorithm(choice_of(case), problem.shape, seed)
    spent, heard = case.budget, list[Results]()
    listen = heard.append if case.grouped or "early_excess" in case.measures else None
    if case.workers:
        run_with_workers(algorithm, problem.evaluate, case.budget, case.workers, listen=listen)
    else:
        spent = run_algorithm(algorithm, problem.evaluate, case.budget, case.generations, listen=listen)
    best, domain = algorithm.best(), problem.shape.domain
    results, runs, families = best.results, Results.join([problem.shape.no_results(), *heard]), []
    if case.grouped:
        best = _whole_front(best.results, runs) if best.is_part_of_front else best
        found = find_families(domain, best, History.of(domain, runs))
        results, families = best.results[found.rows], found.globally_optimal.tolist()
    results = results[results.violation == 0]
    early = early_best(runs.objectives[:, 0], runs.violation == 0, runs.keys, case.budget)
    return Found(problem.space.decode(results.x), results.objectives, spent, families, early)


def solve_on_server(case: Case, seed: int, address: str) -> Found:
    """Act as all workers of a new study, and delete the study afterwards."""
    from manypeaks.client import connect

    problem = _problem_of(case, seed)
    name = f"bench-{problem.name}-{uuid.uuid4().hex[:12]}"
    schedule = "async" if case.workers else "generational"
    keys = {"seed": seed, "schedule": schedule, "pause_after_failures": 0, "algorithm": dict(case.algorithm)}
    with connect(address) as client:
        study = client.create_study(problem.study(name, case.budget, **keys))
        try:
            spent = (_work_in_turns if case.workers else _work_by_generations)(study, problem, case)
            result, early = study.result(own_set=not case.grouped).as_estimated(), np.inf
            if "early_excess" in case.measures:
                runs = study.evaluations()
                early = early_best(runs.outputs["f1"], runs.feasible, runs.ids - 1, case.budget)
        finally:
            client.delete_study(name)
    outputs = np.column_stack([result.outputs[f"f{i + 1}"] for i in range(problem.objectives)])
    designs = problem.designs(result.values)
    families = [family.globally_optimal for family in result.families]
    objectives = problem.scoring.objectives(outputs[result.feasible])
    return Found(designs[result.feasible], objectives, spent, families, early)


def _work_by_generations(study: "Study", problem: Problem, case: Case) -> int:
    spent = 0
    # With this schedule, the largest batch that can be had is one generation.
    for generation, batch in enumerate(study.batches(limits.MAX_ROWS_PER_CALL)):
        study.tell(batch.ids, problem.outputs(problem.designs(batch.values)))
        spent += len(batch)
        if generation == case.generations:
            break
    return spent


def _work_in_turns(study: "Study", problem: Problem, case: Case) -> int:
    out: deque[Batch] = deque()
    while True:
        while len(out) < case.workers and len(batch := study.ask()):
            out.append(batch)
        if not out:
            return round(study.status().spent)
        batch = out.popleft()
        study.tell(batch.ids, problem.outputs(problem.designs(batch.values)))


def run_case(case: Case, seed: int, server: str | None = None) -> Run:
    """Solve and score."""
    problem = _problem_of(replace(case, noise=0.0), seed)
    # Runs share the cores among themselves.
    with threadpool_limits(1):
        started = time.process_time()
        if case.peer is not None:
            found = case.peer(problem, case.budget, seed)
        elif server is not None:
            found = solve_on_server(case, seed, server)
        else:
            found = solve_in_process(case, seed)
        seconds = time.process_time() - started
    scores = {name: MEASURES[name].score(problem, found) for name in case.measures}
    return Run(seed, found.evaluations, seconds, scores)
