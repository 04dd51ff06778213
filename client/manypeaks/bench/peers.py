"""Other libraries' optimisers, with their default settings. All their feasible evaluations count."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from manypeaks.bench.problems import optional_module
from manypeaks.bench.suite import Found, early_best
from manypeaks.core.arrays import Floats
from manypeaks.core.problems import Problem

_NSGA2_POPULATION = 50

_module = partial(optional_module, extra="bench")


def _found(problem: Problem, batches: list[tuple[Floats, Floats, Floats]], budget: int) -> Found:
    """From the points, objectives and constraints of each batch."""
    x, objectives, constraints = map(np.concatenate, zip(*batches, strict=True))
    feasible = (constraints <= 0).all(axis=1) & np.isfinite(objectives).all(axis=1)
    early = early_best(objectives[:, 0], feasible, np.arange(len(x)), budget)
    return Found(problem.space.decode(x[feasible]), objectives[feasible], len(x), early=early)


def random_search(problem: Problem, budget: int, seed: int) -> Found:
    """The baseline, if there is one, and then uniform random designs: what any search must beat."""
    x = problem.shape.domain.sample(budget, np.random.default_rng(seed))
    x[0] = x[0] if problem.shape.baseline is None else problem.shape.baseline
    return _found(problem, [(x, *problem.evaluate(x))], budget)


def cobyqa(problem: Problem, budget: int, seed: int) -> Found:
    """scipy's COBYQA from the baseline, in the unit cube with a first radius of 0.1. It takes no seed."""
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    runs: dict[bytes, tuple[Floats, Floats, Floats]] = {}

    def run(x: Floats) -> tuple[Floats, Floats, Floats]:
        if (key := x.tobytes()) not in runs:
            runs[key] = (x[None].copy(), *problem.evaluate(x[None].clip(0.0, 1.0)))
        return runs[key]

    start = np.array(problem.shape.baseline)
    minimize(
        lambda x: run(x)[1].item() / abs(run(start)[1].item()),
        start,
        method="COBYQA",
        bounds=Bounds(0 * start, 0 * start + 1),
        constraints=NonlinearConstraint(lambda x: run(x)[2][0], -np.inf, 0.0),
        options={"maxfev": budget, "initial_tr_radius": 0.1},
    )
    return _found(problem, list(runs.values())[:budget], budget)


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
    return _found(problem, batches, budget)


def tpe(problem: Problem, budget: int, seed: int) -> Found:
    """Optuna's tree-structured Parzen estimator."""
    return _optuna(problem, budget, _module("optuna").samplers.TPESampler(seed=seed))


def gp_sampler(problem: Problem, budget: int, seed: int) -> Found:
    """Optuna's Gaussian-process sampler."""
    optional_module("torch", "torch").set_num_threads(1)
    return _optuna(problem, budget, _module("optuna").samplers.GPSampler(seed=seed))


def _optuna(problem: Problem, budget: int, sampler: Any) -> Found:
    """The sampler is told the constraints, the crashes and each variable's kind."""
    optuna, domain = _module("optuna"), problem.shape.domain
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    batches: list[tuple[Floats, Floats, Floats]] = []

    def suggest(trial: Any, axis: int) -> float:
        name, levels = f"x{axis}", int(domain.levels[axis])
        if not levels:
            return float(trial.suggest_float(name, 0.0, 1.0))
        if domain.labelled[axis]:
            return float(trial.suggest_categorical(name, list(range(levels))) + 0.5) / levels
        return float(trial.suggest_int(name, 0, levels - 1) + 0.5) / levels

    def simulate(trial: Any) -> list[float]:
        x = np.array([[suggest(trial, axis) for axis in range(domain.dimension)]])
        objectives, constraints = problem.evaluate(x)
        batches.append((x, objectives, constraints))
        for number, excess in enumerate(constraints[0].tolist()):
            trial.set_constraint(f"g{number}", excess)
        return list(objectives[0])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Optuna marks its handling of constraints as experimental
        study = optuna.create_study(directions=["minimize"] * problem.objectives, sampler=sampler)
        study.optimize(simulate, n_trials=budget)
    return _found(problem, batches, budget)
