"""What analyses save: the same problems as whole simulations, and with a coarse model or a cheap part."""

import heapq
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from manypeaks.bench.suite import Case, Found, Suite
from manypeaks.core.arrays import Floats
from manypeaks.core.problems import Problem

# Each problem's budget, and the limit that is dear. It holds the optimum back.
_PROBLEMS = {"G07": (80, "g4"), "truss16": (80, "g1"), "kinks20": (80, "g1"), "beam30": (80, "g1")}
_COARSE_COST, _DEAR_COST = 1 / 20, 30
_WORKERS, _LENGTHS = 20, {"static": 1, "buckling": 4, "crash": 25}


@dataclass(frozen=True)
class Analysis:
    table: Mapping[str, Any]  # as in a study file
    simulate: Callable[[Floats], Mapping[str, Floats]]


Division = Callable[[Problem, np.random.Generator], Mapping[str, Analysis]]


def _part(problem: Problem, outputs: list[str], cost: float) -> Analysis:
    def simulate(designs: Floats) -> dict[str, Floats]:
        return {name: column for name, column in problem.outputs(designs).items() if name in outputs}

    return Analysis({"outputs": outputs, "cost": cost}, simulate)


def _outputs(problem: Problem) -> list[str]:
    return ["f1", *(f"g{number}" for number in range(1, len(problem.limits) + 1))]


def _with_stand_in(problem: Problem, rough: Callable[[Floats], Floats]) -> dict[str, Analysis]:
    def simulate(designs: Floats) -> dict[str, Floats]:
        return dict(zip(_outputs(problem), rough(designs).T, strict=True))

    coarse = Analysis({"stands_in_for": "fine", "cost": _COARSE_COST}, simulate)
    return {"fine": _part(problem, _outputs(problem), 1), "coarse": coarse}


def fair(problem: Problem, rng: np.random.Generator) -> dict[str, Analysis]:
    """Each output is up to 15% off, and that error waves by a further 5% across the box."""
    count, size = len(_outputs(problem)), len(problem.bounds)
    bias, phases = rng.uniform(-0.15, 0.15, count), rng.uniform(0, 2 * np.pi, count)
    rates = rng.normal(0, 3 / np.sqrt(size), (size, count))

    def rough(designs: Floats) -> Floats:
        wave = np.sin(problem.space.encode(designs) @ rates + phases)
        return np.asarray(problem.simulate(designs) * (1 + bias + 0.05 * wave))

    return _with_stand_in(problem, rough)


def misleading(problem: Problem, rng: np.random.Generator) -> dict[str, Analysis]:
    """Its variables are mixed up, so its values look right and its optimum lies elsewhere."""
    order = rng.permutation(len(problem.bounds))
    return _with_stand_in(
        problem, lambda x: problem.simulate(problem.space.decode(problem.space.encode(x)[:, order]))
    )


def one_dear_limit(problem: Problem, rng: np.random.Generator) -> dict[str, Analysis]:
    dear = _PROBLEMS[problem.name][1]
    cheap = [name for name in _outputs(problem) if name != dear]
    return {"cheap": _part(problem, cheap, 1), "dear": _part(problem, [dear], _DEAR_COST)}


def uneven(problem: Problem, rng: np.random.Generator) -> dict[str, Analysis]:
    outputs = _outputs(problem)
    return {name: _part(problem, outputs[n::3], cost) for n, (name, cost) in enumerate(_LENGTHS.items())}


def solve(divide: Division, workers: int, problem: Problem, budget: int, seed: int) -> Found:
    """Through a server in this process. On a made-up clock, a run takes its cost, give or take a fifth."""
    from manypeaks.client import connect

    rng = np.random.Generator(np.random.PCG64([seed, 2]))
    analyses = divide(problem, rng)
    definition = problem.study("bench", budget, seed=seed, lease_seconds=86_400)
    definition["analyses"] = {name: analysis.table for name, analysis in analyses.items()}
    with tempfile.TemporaryDirectory() as folder, connect(storage=Path(folder, "bench.db")) as client:
        study, now, busy = client.create_study(definition), 0.0, 0.0
        running: list[tuple[float, int, str, Floats]] = []
        while True:
            while len(running) < workers and len(batch := study.ask(analyses=list(analyses))):
                length = analyses[name := str(batch.analysis)].table["cost"] * rng.uniform(0.8, 1.2)
                heapq.heappush(
                    running, (now + length, int(batch.ids[0]), name, problem.designs(batch.values))
                )
                busy += length
            if not running:
                break
            now, number, name, design = heapq.heappop(running)
            study.tell([number], analyses[name].simulate(design), analysis=name)
        result, spent = study.result(), study.status().spent
    objectives = problem.scoring.objectives(result.outputs["f1"][result.feasible, None])
    designs = problem.designs(result.values)[result.feasible]
    return Found(designs, objectives, round(spent), busy=busy / (workers * now))


def _cases(problem: str, budget: int) -> Iterator[Case]:
    case = partial(Case, problem, measures=("excess",))
    yield case(budget, workers=1, label="whole")
    yield case(budget // 2, workers=1, label="whole, half the budget")
    yield case(budget // 2, peer=partial(solve, fair, 1), label="fair coarse model, half")
    yield case(budget // 2, peer=partial(solve, one_dear_limit, 1), label="one dear limit, half")
    yield case(budget * 4 // 3, peer=partial(solve, misleading, 1), label="misleading model, a third more")


def analyses() -> Suite:
    cases = [case for problem, (budget, _) in _PROBLEMS.items() for case in _cases(problem, budget)]
    crowd = partial(solve, uneven, _WORKERS)
    cases.append(Case("G07", 300, ("busy", "excess"), peer=crowd, label="20 workers, three analyses"))
    return Suite("The default with analyses, against the same problems as whole simulations", "", cases)
