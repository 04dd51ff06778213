"""Other libraries' optimisers, with their default settings. All their feasible evaluations count."""

import importlib
import warnings
from types import ModuleType
from typing import Any

import numpy as np

from manypeaks.bench.suite import Found
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError
from manypeaks.core.problems import Problem

_NSGA2_POPULATION = 50


def _module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        remedy = "install manypeaks with its `bench` extra: pip install 'manypeaks[bench]'"
        raise InputError("", f"this suite needs the {name.partition('.')[0]} package; {remedy}") from None


def _found(problem: Problem, batches: list[tuple[Floats, Floats, Floats]]) -> Found:
    """From the points, objectives and constraints of each batch."""
    x, objectives, constraints = map(np.concatenate, zip(*batches, strict=True))
    feasible = (constraints <= 0).all(axis=1)
    return Found(problem.space.decode(x[feasible]), objectives[feasible], len(x))


def nsga2(problem: Problem, budget: int, seed: int) -> Found:
    """pymoo's NSGA-II with a population of 50."""
    shape, static = problem.shape, _module("pymoo.problems.static").StaticProblem
    box = _module("pymoo.core.problem").Problem(
        n_var=shape.domain.dimension, n_obj=shape.objectives, n_ieq_constr=shape.constraints, xl=0.0, xu=1.0
    )
    algorithm = _module("pymoo.algorithms.moo.nsga2").NSGA2(pop_size=_NSGA2_POPULATION)
    algorithm.setup(box, termination=("n_eval", budget), seed=seed)
    batches = []
    while algorithm.has_next():
        population = algorithm.ask()
        x = population.get("X")
        objectives, constraints = problem.evaluate(x)
        algorithm.evaluator.eval(static(box, F=objectives, G=constraints), population)
        algorithm.tell(infills=population)
        batches.append((x, objectives, constraints))
    return _found(problem, batches)


def tpe(problem: Problem, budget: int, seed: int) -> Found:
    """Optuna's tree-structured Parzen estimator, which is told the constraints too."""
    optuna, shape = _module("optuna"), problem.shape
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    batches: list[tuple[Floats, Floats, Floats]] = []

    def simulate(trial: Any) -> list[float]:
        x = np.array([[trial.suggest_float(f"x{axis}", 0.0, 1.0) for axis in range(shape.domain.dimension)]])
        objectives, constraints = problem.evaluate(x)
        batches.append((x, objectives, constraints))
        return list(objectives[0])

    def constraints_of(trial: Any) -> list[float]:
        return list(batches[trial.number][2][0])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Optuna marks its handling of constraints as experimental
        sampler = optuna.samplers.TPESampler(
            seed=seed, constraints_func=constraints_of if shape.constraints else None
        )
        study = optuna.create_study(directions=["minimize"] * shape.objectives, sampler=sampler)
        study.optimize(simulate, n_trials=budget)
    return _found(problem, batches)
