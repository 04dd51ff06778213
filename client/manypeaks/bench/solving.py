"""One run of one case: in this process, through a server, or by a peer."""

import time
import uuid
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from manypeaks.bench.measures import MEASURES
from manypeaks.bench.problems import get_problem
from manypeaks.bench.suite import Case, Found
from manypeaks.core import limits
from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice, parse_definition


@dataclass(frozen=True)
class Run:
    """What was measured with one seed."""

    seed: int
    evaluations: int
    cpu_seconds: float  # of this process, so without a server's
    scores: dict[str, float]


def choice_of(case: Case) -> AlgorithmChoice:
    """The settings that a server would record for this case, or `InputError`."""
    problem = get_problem(case.problem)
    definition = parse_definition(problem.study("bench", case.budget, algorithm=dict(case.algorithm)))
    return complete_choice(definition.algorithm, problem.shape, case.budget)


def solve_in_process(case: Case, seed: int) -> Found:
    problem = get_problem(case.problem)
    algorithm = build_algorithm(choice_of(case), problem.shape, seed)
    spent = run_algorithm(algorithm, problem.evaluate, case.budget, case.generations)
    best = algorithm.best().results
    best = best[best.violation == 0]
    return Found(problem.space.decode(best.x), best.objectives, spent)


def solve_on_server(case: Case, seed: int, address: str) -> Found:
    """Act as the only worker of a new study, and delete the study afterwards."""
    from manypeaks.client import connect

    problem = get_problem(case.problem)
    name = f"bench-{problem.name}-{uuid.uuid4().hex[:12]}"
    keys = {"seed": seed, "schedule": "generational", "algorithm": dict(case.algorithm)}
    with connect(address) as client:
        study = client.create_study(problem.study(name, case.budget, **keys))
        try:
            spent = 0
            # With this schedule, the largest batch that can be had is one generation.
            for generation, batch in enumerate(study.batches(limits.MAX_ROWS_PER_CALL)):
                study.tell(batch.ids, problem.outputs(batch.x))
                spent += len(batch)
                if generation == case.generations:
                    break
            result = study.result()
        finally:
            client.delete_study(name)
    outputs = np.column_stack([result.outputs[f"f{i + 1}"] for i in range(problem.objectives)])
    return Found(result.x[result.feasible], problem.scoring.objectives(outputs[result.feasible]), spent)


def run_case(case: Case, seed: int, server: str | None = None) -> Run:
    """Solve and score."""
    problem = get_problem(case.problem)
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
