"""MOMMOP and its parts: the peaks that it finds, its variation and its scaling."""

import numpy as np
import pytest

from manypeaks.core.algorithms.interface.batches import Proposals
from manypeaks.core.algorithms.operators.differential import breed
from manypeaks.core.algorithms.operators.objective_range import ObjectiveRange
from manypeaks.core.definition.domain import Domain
from tests.core.algorithms.harness import Caller, Kind
from tests.core.landscapes import himmelblau, himmelblau_peaks, scatter


def himmelblau_caller(model=himmelblau):
    return Caller(Kind("mommop"), domain=Domain.continuous(2), population=80, budget=50_000, model=model)


def test_all_four_optima_of_himmelblau_are_found():
    assert himmelblau_peaks(himmelblau_caller().run().best(), 1e-4) == 4


def test_results_that_are_a_generation_stale_lose_no_optimum():
    caller = himmelblau_caller()
    out = caller.ask()
    while caller.spent < caller.budget:
        back, out = out, caller.ask()
        caller.tell(back)
    assert himmelblau_peaks(caller.best(), 1e-4) == 4


@pytest.mark.parametrize("penalty", [1e6, 1e30, -1e30])
def test_rare_penalty_values_cost_no_optimum(penalty):
    def model(x, _):
        return np.where(scatter(x) > (0.99 if penalty > 0 else 0.9999), penalty, himmelblau(x))

    caller = himmelblau_caller(model).run()
    assert any(penalty in row for row in caller.told.values())
    assert himmelblau_peaks(caller.best(), 1e-3) == 4


def test_a_large_import_is_reduced_to_one_population_with_the_best_point():
    caller = himmelblau_caller()
    x = np.random.default_rng(1).random((2_500, 2))
    caller.tell(Proposals.untagged(x))
    best = caller.best()
    assert len(best) == 80
    assert best.objectives.min() == himmelblau(x, 1).min()


def test_a_child_comes_from_three_other_distinct_parents():
    parents = np.array([[0.4], [0.41], [0.45], [0.53]])
    rng, domain = np.random.default_rng(1), Domain.continuous(1)
    children = breed(parents, np.zeros(300, np.int64), domain, rng, scale_factor=0.5, crossover_rate=0.7)
    assert np.unique(children.round(9)).tolist() == [0.37, 0.39, 0.45, 0.51, 0.55]


def test_labels_have_no_order_in_variation():
    domain = Domain(np.array([9]), np.array([True]))
    parents = domain.snap(np.array([[0.0], [0.0], [0.0], [0.15], [0.15]]))
    targets = np.zeros(9_000, np.int64)
    children = breed(parents, targets, domain, np.random.default_rng(1), scale_factor=0.5, crossover_rate=1)
    absent = np.bincount((children[:, 0] * 9).astype(int))[2:]
    assert len(absent) == 7
    assert absent.min() > 0.75 * absent.max()


def test_the_range_recovers_when_the_first_results_are_penalties():
    tracked, values = ObjectiveRange(), np.linspace(2, 5, 20)
    tracked.observe(np.full(30, 1e30))
    tracked.observe(values)
    assert tracked.span(values) == 3


def test_the_range_reaches_down_to_narrow_peaks_in_a_flat_landscape():
    tracked, leaders = ObjectiveRange(), np.array([-1.0, -0.9, -0.4, -1e-3])
    tracked.observe(-np.logspace(-40, -8, 100))
    tracked.observe(leaders)
    assert tracked.span(leaders) == pytest.approx(1)
