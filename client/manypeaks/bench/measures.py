"""The figures that score one run, by the names that they have in tables and CSV files."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from manypeaks.bench.suite import Found
from manypeaks.core import indicators
from manypeaks.core.problems import Problem

ACCURACIES = ("1e-1", "1e-2", "1e-3", "1e-4", "1e-5")

# On IDMP a run scores about 0.01 or less with every Pareto set, and 0.25 or more without one.
_IGDX_WITH_ALL_SETS = 0.05
_HOLDS = 0.97  # the true chance of a design that is to have 0.99


@dataclass(frozen=True)
class Measure:
    score: Callable[[Problem, Found], float]
    higher_is_better: bool | None  # None for a count, which is right or wrong
    is_share: bool = False  # of runs or peaks, so its mean is reported whatever the suite's statistic


def _peak_share(
    rate: Callable[[list[int], int], float], accuracies: tuple[str, ...], problem: Problem, found: Found
) -> float:
    peaks = problem.peaks
    if peaks is None:
        raise ValueError(f"{problem.name} has no peaks to count")
    count = partial(indicators.count_peaks, found.designs, -found.objectives[:, 0])
    counts = [count(optimum=peaks.value, radius=peaks.radius, accuracy=float(each)) for each in accuracies]
    return rate(counts, peaks.count)


def _hypervolume(problem: Problem, found: Found) -> float:
    if problem.hypervolume_point is None:
        raise ValueError(f"{problem.name} has no reference point")
    return indicators.hypervolume(problem.normalise(found.objectives), problem.hypervolume_point)


def _igd(problem: Problem, found: Found) -> float:
    return indicators.igd(problem.normalise(found.objectives), problem.normalise(problem.reference_front))


def _igdx(problem: Problem, found: Found) -> float:
    return indicators.igdx(found.designs, problem.reference_set)


def _psp(problem: Problem, found: Found) -> float:
    return indicators.psp(found.designs, problem.reference_set)


def _best(problem: Problem, found: Found) -> float:
    """The lowest value of a single objective, or the negated highest of one that is maximised."""
    return float(np.min(found.objectives, initial=np.inf))


def _regret(problem: Problem, found: Found) -> float:
    if problem.optimum is None:
        raise ValueError(f"{problem.name} has no known optimum")
    return _best(problem, found) - problem.optimum


def _excess(optimum: float | None, best: float) -> float:
    """In percent above the optimum."""
    return 100 * (best - optimum) / abs(optimum) if optimum else math.nan


def _hypervolume_share(problem: Problem, found: Found) -> float:
    whole = Found(problem.reference_set, problem.reference_front, 0)
    return _hypervolume(problem, found) / _hypervolume(problem, whole)


def _is_counted_right(problem: Problem, found: Found) -> float:
    return float(len(found.families) == len(problem.sites_found(found.designs)))


def _are_sets_covered(problem: Problem, found: Found) -> float:
    """Whether every peak has a design within 0.1 of its value, or every set is covered to within 0.15."""
    if peaks := problem.peaks:
        # At this accuracy, a smaller radius would count one wide peak several times.
        radius = max(peaks.radius, 0.02 * np.ptp(problem.bounds[0]))
        count = partial(indicators.count_peaks, found.designs, -found.objectives[:, 0])
        return float(count(optimum=peaks.value, radius=radius, accuracy=0.1) >= peaks.count)
    if problem.sites is not None or problem.make_set is None:
        return float(problem.sites_found(found.designs).all())
    designs, reference = map(problem.space.encode, (found.designs, problem.reference_set))
    return float(KDTree(designs).query(reference)[0].max() <= 0.15)


def _are_called_equal(problem: Problem, found: Found) -> float:
    """Whether a single objective's equal optima are all reported as global."""
    return float(problem.sites_found(found.designs[list(found.families)[: len(found.designs)]]).all())


def _truly_feasible(problem: Problem, found: Found) -> float:
    """The share of the designs; 0 if there is none."""
    violation = problem.scoring.violation(problem.simulate(found.designs))
    return float(np.sum(violation == 0) / max(len(violation), 1))


def _bias(problem: Problem, found: Found) -> float:
    """By what share the reported objectives are better than the true ones, on average."""
    truth = problem.scoring.objectives(problem.simulate(found.designs))
    return (
        float(np.mean((truth - found.objectives).sum(axis=0) / np.abs(truth).sum(axis=0)))
        if len(truth)
        else 0.0
    )


def _inverse(score: Callable[[Problem, Found], float], problem: Problem, found: Found) -> float:
    value = score(problem, found)
    return 1 / value if value else math.inf


def _share(rate: Callable[[list[int], int], float], *accuracies: str) -> Measure:
    return Measure(partial(_peak_share, rate, accuracies), higher_is_better=True, is_share=True)


MEASURES: Mapping[str, Measure] = {
    "busy": Measure(lambda _, found: found.busy, higher_is_better=True),
    "chance": Measure(lambda _, found: found.chance, higher_is_better=True),
    "holds": Measure(lambda _, found: float(found.chance >= _HOLDS), True, is_share=True),
    "pr": _share(indicators.peak_ratio, *ACCURACIES),
    **{f"pr_{accuracy}": _share(indicators.peak_ratio, accuracy) for accuracy in ACCURACIES},
    "sr_1e-4": _share(indicators.success_rate, "1e-4"),
    "hv": Measure(_hypervolume, higher_is_better=True),
    "inverse_hv": Measure(partial(_inverse, _hypervolume), higher_is_better=False),
    "igd": Measure(_igd, higher_is_better=False),
    "igdx": Measure(_igdx, higher_is_better=False),
    "psp": Measure(_psp, higher_is_better=True),
    "inverse_psp": Measure(partial(_inverse, _psp), higher_is_better=False),
    "all_sets": Measure(lambda *run: float(_igdx(*run) < _IGDX_WITH_ALL_SETS), True, is_share=True),
    "best": Measure(_best, higher_is_better=False),
    "regret": Measure(_regret, higher_is_better=False),
    "excess": Measure(
        lambda problem, found: _excess(found.optimum or problem.optimum, _best(problem, found)), False
    ),
    "early_excess": Measure(lambda problem, found: _excess(problem.optimum, found.early), False),
    "hv_share": Measure(_hypervolume_share, higher_is_better=True),
    "sets": Measure(lambda problem, found: problem.sites_found(found.designs).mean(), True, is_share=True),
    "count_right": Measure(_is_counted_right, higher_is_better=True, is_share=True),
    "best_families": Measure(lambda problem, found: sum(found.families), None),
    "runners_up": Measure(lambda problem, found: len(found.families) - sum(found.families), None),
    "sets_covered": Measure(_are_sets_covered, higher_is_better=True, is_share=True),
    "called_equal": Measure(_are_called_equal, higher_is_better=True, is_share=True),
    "truly_feasible": Measure(_truly_feasible, higher_is_better=True, is_share=True),
    "bias": Measure(_bias, higher_is_better=False, is_share=True),
}
