"""Answers that can be built: those with a reliability, and those in gauges after a continuous study.

The optima as built were found by SLSQP on the true functions, with a sample of thousands of parts. Those in
gauges are the best that a sequence of integer programmes on the true functions found.
"""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from manypeaks.bench.suite import Case, Found, Suite
from manypeaks.client import Client, Study, connect
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import parse_definition
from manypeaks.core.definition.scatter import Scatter
from manypeaks.core.definition.tolerances import Tolerance
from manypeaks.core.problems import Problem

RELIABILITY, _PARTS, _MORE_RUNS = 0.99, 20_000, 12
# Each problem's budget, the tolerance of all its variables, and its optimum as built.
AS_BUILT: Mapping[str, tuple[int, Tolerance, float]] = {
    "G04": (150, {"deviation": "1%"}, -30294.3),
    "G09": (150, {"deviation": 0.05}, 694.867),
    "G07": (150, 0.05, 28.253),
    "truss16": (300, "3%", 385.54),
    "kinks20": (300, {"deviation": 0.01}, 0.1836),
    "beam30": (300, "3%", 67193),
}
_AREAS = [0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0]
# Each problem's budget before the revision, what that gives its variables, and its optimum in those.
IN_GAUGES: Mapping[str, tuple[int, list[dict[str, Any]], float]] = {
    "truss16": (200, [{"values": _AREAS}] * 16, 383.8456),
    "beam30": (
        200,
        [{"min": 1, "max": 10, "step": 0.25}] * 15 + [{"min": 5, "max": 100, "step": 2.5}] * 15,
        64479.17,
    ),
}


def with_tolerances(problem: Problem, budget: int, **keys: Any) -> dict[str, Any]:
    definition = problem.study("bench", budget, **keys)
    for variable in definition["variables"].values():
        variable["tolerance"] = AS_BUILT[problem.name][1]
    return definition


def true_chance(problem: Problem, design: Floats) -> float:
    scatter = Scatter(parse_definition(with_tolerances(problem, 1)), problem.space)
    offsets = scatter.offsets(np.random.Generator(np.random.PCG64(1)).random((_PARTS, len(design))))
    outputs = np.vstack([problem.simulate(scatter.parts(design, part)) for part in np.split(offsets, 20)])
    return float(np.mean(problem.scoring.violation(outputs) == 0))


def reliable(problem: Problem, budget: int, seed: int) -> Found:
    with _own_server() as client:
        study = client.create_study(with_tolerances(problem, budget, seed=seed, reliability=RELIABILITY))
        designs, objectives = _finish(study, problem)
    chance = true_chance(problem, designs[0]) if len(designs) else 0.0
    return Found(designs, objectives, budget, optimum=AS_BUILT[problem.name][2], chance=chance)


def gauged(problem: Problem, budget: int, seed: int) -> Found:
    _, kinds, optimum = IN_GAUGES[problem.name]
    with _own_server() as client:
        _finish(client.create_study(problem.study("bench", budget - _MORE_RUNS, seed=seed)), problem)
        variables = {f"x{number}": kind for number, kind in enumerate(kinds, 1)}
        client.revise_study(problem.study("bench", budget, seed=seed, variables=variables))
        return Found(*_finish(client.get_study("bench"), problem), budget, optimum=optimum)


@contextmanager
def _own_server() -> Iterator[Client]:
    with tempfile.TemporaryDirectory() as folder, connect(storage=Path(folder, "bench.db")) as client:
        yield client


def _finish(study: Study, problem: Problem) -> tuple[Floats, Floats]:
    """The best feasible design if there is one, and its objective."""
    while len(batch := study.ask()):
        study.tell(batch.ids, problem.outputs(problem.designs(batch.values)))
    result = study.result()
    rows = np.flatnonzero(result.feasible)[:1]
    return problem.designs(result.values)[rows], problem.scoring.objectives(result.outputs["f1"][rows, None])


def reliability() -> Suite:
    case = partial(Case, measures=("holds", "chance", "excess"), peer=reliable, label="default")
    cases = [case(name, budget) for name, (budget, _, _) in AS_BUILT.items()]
    return Suite(f"The default with reliability = {RELIABILITY}", "", cases)


def gauges() -> Suite:
    case = partial(Case, measures=("excess",), peer=gauged, label=f"{_MORE_RUNS} runs in gauges")
    cases = [case(name, budget + _MORE_RUNS) for name, (budget, _, _) in IN_GAUGES.items()]
    return Suite("A continuous study that is revised to gauges", "", cases)
