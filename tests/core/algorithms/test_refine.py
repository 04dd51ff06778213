"""`refine = true`: polished optima on short budgets, whatever the scale, schedule or variables."""

import numpy as np
import pytest

from manypeaks.core.algorithms.refine.cma import Gaussians
from manypeaks.core.algorithms.refine.quadratic import fit_minima, points_needed
from manypeaks.core.definition.domain import Domain
from tests.core.algorithms.harness import Caller, Kind
from tests.core.landscapes import himmelblau, himmelblau_peaks, scatter

pytestmark = pytest.mark.filterwarnings("error")


def refining(model=himmelblau, dimension=2, budget=1_500, **settings):
    settings = {"domain": Domain.continuous(dimension), "population": 30, **settings}
    return Caller(Kind("mommop", refine=True), budget=budget, model=model, **settings)


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e4)])
def test_every_optimum_is_polished_at_any_scale(factor, offset):
    caller = refining(lambda x, _: factor * himmelblau(x) + offset).run()
    assert himmelblau_peaks(caller.best(), 1e-5) == 4


def test_late_shuffled_failed_and_withdrawn_points_lose_no_optimum():
    caller = refining(budget=4_000)
    caller.run_untidily(np.random.default_rng(1))
    assert himmelblau_peaks(caller.best(), 1e-4) == 4


@pytest.mark.parametrize("penalty", [1e30, -1e30])
def test_penalty_values_lose_no_optimum(penalty):
    def model(x, _):
        return np.where(scatter(x) > (0.95 if penalty > 0 else 0.998), penalty, himmelblau(x))

    caller = refining(model, budget=3_000).run()
    assert any(penalty in row for row in caller.told.values())
    assert himmelblau_peaks(caller.best(), 1e-4) == 4


@pytest.mark.parametrize("crashes", [True, False])
def test_the_one_known_design_in_a_small_region_that_runs_is_polished(crashes):
    def outside(x):
        return np.abs(x - 0.3).max(axis=1) > 0.05

    def model(x, _):
        return np.where(outside(x), 1e30, ((x - 0.3) ** 2).sum(axis=1))[:, None]

    caller = refining(model, 4, budget=400)
    caller.withdraw(caller.ask(40), failed=True)  # the first stage finds nothing
    caller.bring_in(np.full((1, 4), 0.33))
    caller.run(fails=outside if crashes else None)
    assert caller.best().objectives.min() < 1e-5


def test_a_raised_budget_finds_the_remaining_optima():
    caller = refining(budget=100).run()
    assert himmelblau_peaks(caller.best(), 1e-5) < 4
    caller.budget = 2_000
    assert himmelblau_peaks(caller.run().best(), 1e-5) == 4


def test_an_optimum_on_several_bounds_is_reached():
    caller = refining(lambda x, _: (x[:, :4].sum(axis=1) + ((x[:, 4:] - 0.3) ** 2).sum(axis=1))[:, None], 7)
    assert caller.run().best().objectives.min() < 1e-5


def test_an_optimum_on_a_constraint_is_reached():
    caller = refining(
        lambda x, _: x.sum(axis=1)[:, None], 3, limits=lambda x: 1 - x.prod(axis=1)[:, None] / 0.027
    )
    assert caller.run().best().objectives.min() == pytest.approx(0.9, abs=1e-4)


def test_equal_optima_under_different_labels_are_each_polished():
    def model(x, _):
        return ((x[:, :2] - x[:, 2:]) ** 2).sum(axis=1)[:, None] + (x[:, 2:] == 0.5)

    domain = Domain(np.array([0, 0, 3]), np.array([False, False, True]))
    best = refining(model, domain=domain).run().best()
    assert np.unique(best.x[best.objectives[:, 0] < 1e-7, 2]) == pytest.approx([1 / 6, 5 / 6])


def test_a_search_that_only_repeats_designs_gives_way():
    caller, seen, repeats = (
        refining(lambda x, _: abs(x - [[-1, 2]]).sum(axis=1)[:, None], budget=600),
        set(),
        0,
    )
    while caller.spent < caller.budget:
        proposal = caller.ask(1)
        if proposal.x.tobytes() in seen:
            caller.withdraw(proposal, failed=False)
            repeats += 1
            assert repeats < caller.budget
        else:
            seen.add(proposal.x.tobytes())
            caller.tell(proposal)
    assert repeats > 0
    assert caller.best().x[0].tolist() == [0, 1]


def test_the_state_stays_small_with_many_variables_and_points_out():
    caller = refining(lambda x, _: (x**2).sum(axis=1)[:, None], 400, budget=300).run()
    caller.ask(3_000)
    assert sum(array.nbytes for array in caller.algorithm.dump().values()) < 5e6


def test_searches_of_unequal_broods_learn_an_ill_conditioned_bowl_side_by_side():
    rng = np.random.default_rng(1)
    shape = np.linalg.qr(rng.standard_normal((4, 4)))[0] * np.logspace(0, 3, 4)
    gaussians, broods = Gaussians.around(rng.random((2, 4)), np.full(2, 0.1)), np.array([8, 20])
    for _ in range(220):
        ranked = np.zeros((2, 20, 4))
        for run, brood in enumerate(broods):
            x = gaussians.sample(np.full(brood, run), rng)
            ranked[run, :brood] = x[np.argsort((((x - 0.5) @ shape) ** 2).sum(axis=1))]
        gaussians = gaussians.updated(ranked, broods)
    assert gaussians.mean == pytest.approx(0.5, abs=1e-7)


def test_a_quadratic_is_trusted_for_a_bowl_and_not_for_a_saddle_or_noise():
    rng = np.random.default_rng(1)
    offsets = rng.standard_normal((3, points_needed(3), 3))
    centred = offsets - [0.5, -1, 0.2]
    bowl = (centred[0] ** 2).sum(axis=1) + centred[0, :, 0] * centred[0, :, 1]
    values = np.array([bowl, centred[1] ** 2 @ [1, 1, -1], rng.random(len(bowl))])
    minima, misfit = fit_minima(offsets, values)
    assert minima[0] == pytest.approx([0.5, -1, 0.2])
    assert misfit[0] < 1e-6
    assert misfit[1:].min() > 0.1
