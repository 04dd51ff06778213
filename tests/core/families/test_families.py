import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.algorithms.interface.loop import run_algorithm, run_with_workers
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families import EARLY_RESULTS, History, find_families
from manypeaks.core.problems import Problem, get_problem


def families_of(x, objectives, *, levels=None, labelled=None, violation=None, early=(1.0,)):
    x = np.array(x, float)
    count, dimension = x.shape
    objectives = np.array(objectives, float).reshape(count, -1) if count else np.empty((0, 1))
    domain = Domain(np.array(levels or [0] * dimension), np.array(labelled or [False] * dimension))
    constraints = np.zeros((count, 0)) if violation is None else np.array(violation, float)[:, None]
    keys = np.arange(count)
    best = BestSet(Results(keys, domain.snap(x), keys, objectives, constraints), np.ones(count, np.int64))
    early = np.tile(np.array(early, float)[:, None], objectives.shape[1])
    return find_families(domain, best, History(early, best.results, x[:0]))


def families_of_run(problem, budget, seed, **algorithm):
    """For each family, whether it is among the best."""
    problem = get_problem(problem)
    choice = complete_choice(AlgorithmChoice(**algorithm), problem.shape, budget)
    search, heard, domain = build_algorithm(choice, problem.shape, seed), [], problem.shape.domain
    run_algorithm(search, problem.evaluate, budget, listen=heard.append)
    found = find_families(domain, search.best(), History.of(domain, Results.join(heard)))
    return found.globally_optimal.tolist()


def members(found):
    return [set(found.rows[found.family == number].tolist()) for number in np.unique(found.family)]


def parallel_sets(lags, count=60):
    """Lines in the design space that each cover the front f1 + f2 = 1, some way behind it."""
    along = np.random.default_rng(1).random((len(lags), count))
    x = [(t, (line + 0.5) / len(lags)) for line, ts in enumerate(along) for t in ts]
    objectives = [(t + lag, 1 - t + lag) for lag, ts in zip(lags, along, strict=True) for t in ts]
    return np.array(x), np.array(objectives)


@pytest.mark.parametrize(
    ("problem", "algorithm", "population", "budget", "expected"),
    [
        ("F4", "mommop", 40, 6_000, [True] * 4),
        ("F6", "mommop", 100, 25_000, [True] * 18),
        ("IDMPM2T1", "mmea-wi", 200, 10_000, [True] * 2),
        ("IDMPM3T1", "mmea-wi", 210, 12_000, [True] * 4),
        ("MMF11_l", "mmoga", 400, 10_000, [True, False]),
        ("MMF15_l", "mmoga", 400, 20_000, [True, False]),
        ("ZDT1", "memo", 100, 10_000, [True]),
        ("DTLZ2-M3", "memo", 91, 10_000, [True]),
    ],
)
def test_a_run_has_the_families_of_its_problem(problem, algorithm, population, budget, expected):
    assert families_of_run(problem, budget, 1, name=algorithm, population=population) == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_descent_does_not_leap_between_narrow_optima_that_have_converged(seed):
    assert families_of_run("F6", 200_000, seed, name="mommop", population=100) == [True] * 18


@pytest.mark.slow
@pytest.mark.parametrize(("problem", "budget", "count"), [("Rosenbrock", 200, 1), ("Idle", 300, 2)])
def test_a_crowd_of_all_but_perfect_runs_does_not_multiply_the_optima(problem, budget, count):
    keys = {"name": "mommop", "population": 20, "surrogate": True}
    counts = [len(families_of_run(problem, budget, seed, **keys)) for seed in range(1, 10)]
    assert counts.count(count) >= 6 and max(counts) <= count + 3


def test_an_empty_set_has_no_families():
    found = families_of(np.empty((0, 2)), [])
    assert len(found.rows) == len(found.representatives) == len(found.globally_optimal) == 0


def test_one_objective_gives_each_optimum_once_best_first_without_stragglers_or_poor_optima():
    x = [[0.5, 0.9], [0.204, 0.2], [0.8, 0.2], [0.2, 0.2], [0.2, 0.2], [0.2, 0.24], [0.9, 0.9]]
    found = families_of(x, [0.03, 1e-4, 1e-7, 0.0, 0.0, 0.01, 0.6])
    assert found.rows.tolist() == [3, 2, 0]
    assert found.globally_optimal.tolist() == [True, True, False]


@pytest.mark.parametrize(("offset", "unit"), [(0.0, 1e-12), (1e6, 1.0), (-5e9, 1e8)])
def test_optima_do_not_depend_on_the_objectives_units(offset, unit):
    values = offset + unit * np.array([0.0, 1e-6, 0.03, 0.5])
    found = families_of([[0.1], [0.13], [0.6], [0.9]], values, early=[offset + unit])
    assert found.globally_optimal.tolist() == [True, True, False]


@pytest.mark.parametrize(
    "early",
    [
        [1e30, 1e30, 1e30, 0.9, 1.1],
        [1e30, 1e30, 1e30, 0.9],
        [1e30, 1e30, 1e30],
        [2e30, 3e30, 4e30, 0.9, 1.1],
        [999, 999, 999, 0.9, 1.1],
    ],
)
def test_penalties_among_the_early_results_do_not_make_everything_a_tie(early):
    found = families_of([[0.1], [0.3], [0.6], [0.9]], [0.0, 1e-6, 0.5, 1e30], early=early)
    assert found.rows.tolist() == [0, 1]
    assert found.globally_optimal.all()


def test_converged_optima_still_tie_if_every_early_result_was_a_penalty():
    found = families_of([[0.1], [0.9]], [1e-20, 1e-12], early=[1e30] * 5)
    assert found.globally_optimal.tolist() == [True, True]


def test_a_dense_plateau_is_one_optimum():
    x = np.random.default_rng(1).permutation(np.linspace(0.2, 0.6, 100))[:, None]
    assert len(families_of(x, np.zeros(100)).rows) == 1


def test_designs_along_a_valley_are_one_optimum():
    along = np.linspace(0.1, 0.9, 30)
    values = 0.001 * np.abs(np.sin(37 * along)) + 0.02 * (0.9 - along)
    assert len(families_of(np.column_stack([along, along**2]), values).rows) == 1


def test_equal_optima_on_a_grid_are_distinct_unless_one_step_apart():
    x = (np.array([[0, 0], [1, 0], [3, 3], [4, 4]]) + 0.5) / 5
    assert families_of(x, np.zeros(4), levels=[5, 5]).rows.tolist() == [0, 2, 3]


@pytest.mark.parametrize(("lag", "expected"), [(0.002, [True, True]), (0.05, [True, False])])
def test_a_set_is_local_only_if_it_lags_clearly(lag, expected):
    found = families_of(*parallel_sets([lag, 0.0]))
    assert found.globally_optimal.tolist() == expected
    assert sorted(members(found), key=min) == [set(range(60)), set(range(60, 120))]


def test_global_families_come_first_and_representatives_lie_mid_trade_off():
    x, objectives = parallel_sets([0.2, 0.1, 0.0])
    found = families_of(x, objectives)
    assert [min(rows) for rows in members(found)] == [120, 60, 0]
    assert x[found.rows[found.representatives], 0] == pytest.approx([0.5] * 3, abs=0.1)


def test_a_penalty_does_not_hide_that_a_set_is_local():
    x, objectives = parallel_sets([0.0, 0.1])
    objectives[:8, 1] = 1e30
    assert families_of(x, objectives).globally_optimal.tolist() == [True, False]


def test_clumps_along_one_trade_off_are_one_family_but_equally_near_twins_are_two():
    along = np.add.outer([0.0, 0.25, 0.5, 0.75], np.linspace(0, 0.08, 30)).ravel()
    x = np.column_stack([np.tile(along, 2), np.repeat([0.4, 0.57], 120)])
    found = families_of(x, np.column_stack([x[:, 0], 1 - x[:, 0]]))
    assert sorted(members(found), key=min) == [set(range(120)), set(range(120, 240))]


def test_a_far_design_that_performs_alike_is_a_family_of_its_own():
    x, objectives = parallel_sets([0.0])
    found = families_of([*x, [0.5, 1.0]], [*objectives, [0.5, 0.5]])
    assert members(found) == [set(range(60)), {60}]


@pytest.mark.parametrize(("labelled", "count"), [(False, 1), (True, 3)])
def test_neighbouring_steps_are_connected_and_labels_are_not(labelled, count):
    found = families_of(*parallel_sets([0.0] * 3), levels=[0, 3], labelled=[False, labelled])
    assert len(found.representatives) == count


def test_steps_that_are_not_neighbours_are_apart():
    found = families_of(*parallel_sets([0.0] * 2), levels=[0, 4])
    assert len(found.representatives) == 2


def test_without_a_feasible_design_the_least_violating_come_first_and_none_is_optimal():
    x, objectives = parallel_sets([0.0, 0.0])
    violation = np.linspace(2.0, 1.0, 120)
    found = families_of(x, objectives, violation=violation)
    assert found.rows.tolist() == list(range(119, -1, -1))
    assert found.representatives.tolist() == [0, 60]
    assert not found.globally_optimal.any()


@pytest.mark.parametrize("objectives", [1, 2])
def test_a_large_set_keeps_a_family_of_one_design(objectives):
    rng = np.random.default_rng(1)
    x = np.repeat([0.2, 0.5, 0.8], [1_500, 1, 1_500])[:, None] + 1e-4 * rng.standard_normal((3_001, 100))
    along = rng.random(3_001)
    found = families_of(x, np.column_stack([along, 1 - along]) if objectives == 2 else 1e-6 * along)
    assert sorted(x[found.rows[found.representatives], 0].round(1)) == [0.2, 0.5, 0.8]


@pytest.mark.filterwarnings("error")
@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 1_000),
    count=st.sampled_from([1, 2, 3, 9, 70]),
    axes=st.lists(st.sampled_from([(0, False), (2, False), (7, False), (3, True)]), min_size=1, max_size=4),
    objectives=st.sampled_from([1, 1, 2, 5]),
    choices=st.sampled_from([[0.0], [0.0, 1.0], [-1e100, 1e-300, 2.0, 1e30], list(np.linspace(0, 1, 50))]),
    feasible=st.booleans(),
)
def test_any_set_gets_well_formed_families(seed, count, axes, objectives, choices, feasible):
    rng = np.random.default_rng(seed)
    x = rng.random((count, len(axes)))[rng.integers(count, size=count)]
    values = rng.choice(choices, (count, objectives))
    levels, labelled = map(list, zip(*axes, strict=True))
    violation = np.zeros(count) if feasible else 1 + rng.random(count)
    found = families_of(x, values, levels=levels, labelled=labelled, violation=violation, early=values[:, 0])

    assert len(set(found.rows)) == len(found.rows) == len(found.family) > 0
    assert (np.diff(found.family) >= 0).all()
    assert found.family[found.representatives].tolist() == list(range(1, found.family.max() + 1))
    assert found.globally_optimal[0] == feasible
    if objectives == 1 and feasible:
        assert values[found.rows[0], 0] == values.min()
    else:
        assert len(found.rows) == count
    labels = np.floor(3 * x[:, labelled])
    assert all(np.ptp(labels[list(rows)], axis=0).sum() == 0 for rows in members(found))


@pytest.mark.parametrize("dimension", [3, 10, 30])
def test_designs_scattered_over_two_bowls_are_two_optima_in_any_dimension(dimension):
    def height(x):
        return np.minimum(np.sum((x - 0.3) ** 2, axis=1), np.sum((x - 0.7) ** 2, axis=1))

    rng = np.random.default_rng(1)
    steps = np.r_[0.0, 0.0, np.geomspace(1e-4, 0.1, 200)][:, None]
    x = np.resize([0.3, 0.7], (len(steps), 1)) + steps * rng.standard_normal((len(steps), dimension))
    early = height(rng.random((EARLY_RESULTS, dimension)))
    assert families_of(x, height(x), early=early).rows.tolist() == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.filterwarnings("error")  # its crowd of runs leaves the model little but rounding
def test_an_optimum_in_a_thin_curved_valley_between_limits_is_one_family(seed):
    problem = get_problem("spring")
    search, heard = (
        build_algorithm(complete_choice(AlgorithmChoice(), problem.shape, 200), problem.shape, seed),
        [],
    )
    run_algorithm(search, problem.evaluate, 200, listen=heard.append)
    domain = problem.shape.domain
    assert len(find_families(domain, search.best(), History.of(domain, Results.join(heard))).rows) == 1


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_eight_runs_that_close_in_on_a_limit_show_one_optimum(dimension, seed):
    def simulate(t):
        return np.column_stack([t.sum(axis=1), 300 / t.prod(axis=1)])

    problem, heard = Problem("plate", [(1, 3)] * dimension, 1, simulate, [200 / dimension]), []
    search = build_algorithm(complete_choice(AlgorithmChoice(), problem.shape, 8), problem.shape, seed)
    run_with_workers(search, problem.evaluate, 8, 1, listen=heard.append)
    domain = problem.shape.domain
    assert len(find_families(domain, search.best(), History.of(domain, Results.join(heard))).rows) == 1
