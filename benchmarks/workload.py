"""The problem that every optimiser is timed on, and the ways in which a worker drives a study."""

import itertools
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manypeaks.client import Client, Study
from manypeaks.core import limits
from manypeaks.core.algorithms.registry import ALGORITHMS
from manypeaks.core.arrays import Floats
from manypeaks.core.problems import Problem, get_problem

DTLZ2 = get_problem("DTLZ2-M3")
_SUMMED = replace(DTLZ2, objectives=1, simulate=lambda x: DTLZ2.simulate(x).sum(axis=1, keepdims=True))
_study_numbers = itertools.count(1)


def problem_for(algorithm: str) -> Problem:
    """DTLZ2, with its objectives added up for an algorithm that takes only one."""
    return DTLZ2 if DTLZ2.objectives in ALGORITHMS[algorithm].objective_counts else _SUMMED


def new_study(
    client: Client, algorithm: str, population: int, problem: Problem | None = None, **keys: Any
) -> Study:
    """`keys` go into the definition. By default the seed is 1 and the budget is out of reach."""
    keys = {"budget": limits.MAX_BUDGET, "seed": 1, **keys}
    choice = {"name": algorithm, "population": population}
    problem = problem or problem_for(algorithm)
    return client.create_study(problem.study(f"study-{next(_study_numbers)}", algorithm=choice, **keys))


@dataclass(frozen=True, eq=False)
class Timings:
    """The seconds that a worker waited for each call."""

    asks: Floats
    tells: Floats
    evaluations: int
    seconds: float  # from first to last, so with the problem's own time

    @property
    def rounds(self) -> Floats:
        return self.asks + self.tells


def work(study: Study, evaluations: int, batch_size: int | None, problem: Problem | None = None) -> Timings:
    """Ask and tell until so many are done or more: `batch_size` at a time, or for None a generation."""
    problem = problem or problem_for(str(study.definition.algorithm.name))
    asks, tells, done, began = [], [], 0, time.perf_counter()
    while done < evaluations:
        started = time.perf_counter()
        batch = study.ask(batch_size)
        asks.append(time.perf_counter() - started)
        if not len(batch):
            raise RuntimeError(f"{study} ran dry: {batch.detail}")
        outputs = problem.outputs(batch.x)
        started = time.perf_counter()
        study.tell(batch.ids, outputs)
        tells.append(time.perf_counter() - started)
        done += len(batch)
    return Timings(np.array(asks), np.array(tells), done, time.perf_counter() - began)


def loop_rate(study: Study, evaluations: int, batch_size: int | None) -> float:
    """Evaluations a second in a user's loop over `batches`, in which each Tell carries the next Ask."""
    done, began = 0, time.perf_counter()
    for batch in study.batches(batch_size):
        study.tell(batch.ids, DTLZ2.outputs(batch.x))
        if (done := done + len(batch)) >= evaluations:
            break
    return done / (time.perf_counter() - began)
