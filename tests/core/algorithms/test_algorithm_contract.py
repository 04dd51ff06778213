"""What every algorithm promises a study, alone and with each add-on."""

import numpy as np
import pytest

from manypeaks.core.algorithms.interface.batches import Proposals
from manypeaks.core.definition.domain import Domain
from tests.core.algorithms.harness import KINDS, Caller, bowl, shortfall

pytestmark = [pytest.mark.parametrize("kind", KINDS, ids=str), pytest.mark.filterwarnings("error")]

# Continuous, integer, two listed numbers and labels.
MIXED = Domain(np.array([0, 0, 15, 2, 5]), np.array([False, False, False, False, True]))
# The median shortfall of random points is 0.45.
CLOSE = 0.2


def same_state(first, second):
    return first.keys() == second.keys() and all(
        first[name].tobytes() == second[name].tobytes() for name in first
    )


def test_a_generation_at_a_time_converges(kind):
    caller = Caller(kind)
    assert len(caller.algorithm.best().results) == 0
    assert caller.run().miss() < CLOSE


def test_odd_shuffled_batches_with_losses_converge(kind):
    caller = Caller(kind, budget=400)
    caller.run_untidily(np.random.default_rng(1))
    assert caller.miss() < CLOSE


def test_proposals_never_run_out_while_results_are_awaited(kind):
    caller = Caller(kind, budget=400)
    for _ in range(2):
        out = Proposals.join([caller.ask(count) for count in (1, 40, 7, 1, 51)])
        assert len(np.unique(out.x, axis=0)) > 0.8 * len(out)
        caller.tell(out[np.arange(len(out))[::-1]])
    caller.best()


def test_results_may_come_one_at_a_time(kind):
    caller = Caller(kind, population=6, budget=25)
    for _ in range(25):
        caller.tell(caller.ask(1))
        caller.best()


def test_a_failing_region_does_not_stop_the_search(kind):
    caller = Caller(kind, budget=400)
    caller.withdraw(caller.ask(), failed=True)
    assert len(caller.algorithm.best().results) == 0
    assert caller.run(fails=lambda x: x[:, 1] < 0.4).miss() < CLOSE


def test_the_best_set_is_feasible_where_the_free_optimum_is_not(kind):
    def limits(x):
        return np.column_stack([x[:, 1] - 0.3, 0.1 - x[:, 1], x[:, 0] - 2])

    caller = Caller(kind, limits=limits).run()
    assert (caller.best().violation == 0).all()
    assert caller.miss() < 0.4 + CLOSE


def test_with_nothing_feasible_the_least_violating_are_best(kind):
    caller = Caller(kind, budget=200, limits=lambda x: 1 + abs(x[:, 1:2] - 0.2)).run()
    violation = caller.best().violation
    assert violation.min() == min(row[-1] for row in caller.told.values())
    assert violation.max() < 1.05


def test_every_kind_of_variable_is_searched(kind):
    def model(x, objectives):
        wrong_size, wrong_label = x[:, 3:4] < 0.5, np.floor(x[:, 4:] * 5) != 1
        return bowl(x[:, :3], objectives) + wrong_size + wrong_label

    best = Caller(kind, domain=MIXED, population=16, budget=400, model=model).run().best()
    leader = best.x[best.objectives.sum(axis=1).argmin()]
    assert leader[3:].tolist() == [0.75, 0.3]
    assert shortfall(leader[None, :3]) < 2 * CLOSE


@pytest.mark.parametrize("labelled", [False, True])
def test_a_space_smaller_than_the_population_is_no_trouble(kind, labelled):
    domain = Domain(np.array([2, 3]), np.array([labelled, labelled]))
    best = Caller(kind, domain=domain, budget=80).run().best()
    assert best.x[best.objectives[:, 0].argmin()] == pytest.approx([0.25, 5 / 6])


@pytest.mark.parametrize(("population", "dimension"), [(2, 1), (3, 3), (5, 60)])
def test_tiny_populations_run(kind, population, dimension):
    caller = Caller(kind, domain=Domain.continuous(dimension), population=population, budget=30)
    caller.run(until=15).run_untidily(np.random.default_rng(2), until=45)
    caller.best()


def test_imports_become_parents(kind):
    caller = Caller(kind, domain=Domain.continuous(6), budget=1000)
    rng = np.random.default_rng(3)
    good = np.column_stack([rng.uniform(0.3, 0.9, 60), rng.normal(0.7, 0.02, (60, 5))])
    caller.bring_in(good)
    assert caller.miss() < CLOSE
    caller.run(until=36)
    # One random point in 200 comes this close.
    assert (shortfall(np.vstack(caller.proposed)) < 0.25).mean() > 0.15


def test_a_late_import_that_beats_everything_is_kept(kind):
    def model(x, objectives):
        return bowl(x, objectives) - (x[:, 1:2] == 0.123)

    caller = Caller(kind, budget=200, model=model).run(until=120)
    caller.bring_in(np.array([[0.5, 0.123, 0.7]]))
    assert 0.123 in caller.run().best().x[:, 1]


def test_a_few_penalty_values_do_not_wreck_the_search(kind):
    def model(x, objectives):
        return np.where(x[:, 2:] * 1e4 % 1 < 0.06, np.where(x[:, :1] < 0.6, 1e30, 1e100), bowl(x, objectives))

    caller = Caller(kind, model=model).run()
    assert any(row.max() >= 1e30 for row in caller.told.values())
    assert caller.miss() < CLOSE


def test_constant_objectives_keep_the_search_moving(kind):
    caller = Caller(kind, budget=150, model=lambda x, objectives: np.full((len(x), objectives), 3.0)).run()
    caller.best()
    assert len(np.unique(np.vstack(caller.proposed)[-40:], axis=0)) > 20


def test_repeated_designs_do_not_take_over(kind):
    caller = Caller(kind)
    caller.bring_in(np.full((30, 3), 0.4))
    caller.run(until=100).bring_in(np.repeat(caller.best().x[:1], 30, axis=0))
    assert caller.run().miss() < 2 * CLOSE


def test_the_budget_can_be_raised_again_and_again(kind):
    caller = Caller(kind, budget=24).run()
    for budget in (48, 60, 300):
        caller.budget = budget
        caller.run()
    assert caller.miss() < CLOSE


def test_looking_changes_nothing(kind):
    caller = Caller(kind, budget=150).run(until=100)
    before = {name: array.copy() for name, array in caller.algorithm.dump().items()}
    caller.best()
    caller.algorithm.generation_size(caller.progress)
    assert same_state(before, caller.algorithm.dump())


def test_the_seed_decides_the_run(kind):
    first, again, other = (np.vstack(Caller(kind, budget=36, seed=seed).run().proposed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:12], other[:12])


def test_a_run_continues_identically_after_dump_and_load(kind):
    def run(*, restarts):
        caller = Caller(kind, domain=MIXED, budget=240, limits=lambda x: x[:, :1] - 0.8)
        rng, out = np.random.default_rng(4), None
        for until in range(1, 240, 17):
            if restarts:
                caller.restart()
            out = caller.run_untidily(rng, until, out)
        return caller

    steady, restarted = run(restarts=False), run(restarts=True)
    assert np.array_equal(np.vstack(steady.proposed), np.vstack(restarted.proposed))
    assert np.array_equal(steady.best().keys, restarted.best().keys)
    assert same_state(steady.algorithm.dump(), restarted.algorithm.dump())
