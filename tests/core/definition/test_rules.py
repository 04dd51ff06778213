"""The designs that rules, steps and switches leave, and how the algorithms keep to them."""

import numpy as np
import pytest
from scipy import stats

from manypeaks.core.algorithms.choosing.planning import complete_choice, shape_of
from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.definition.space import SearchSpace, check_rules
from manypeaks.core.errors import InputError
from tests.core.definitions import define, fractions, ordered, ranges

pytestmark = pytest.mark.filterwarnings("error")

FINS = {
    "fins": {"values": ["no", "yes"]},
    "pitch": {"min": 2, "max": 8, "step": 2, "active": "fins == 'yes'"},
}
MIXED = define(
    {**ranges(3), **FINS, "n": {"min": 1, "max": 50, "type": "integer"}, "fixed": {"value": 2}},
    formulas={"root": "sqrt(x2 - 0.5)"},
    rules={"apart": "x0 < 0.05 or hypot(x0 - 1, x1) < 0.1", "n": "fins == 'no' or n == pitch * fixed"},
)


def test_steps_are_as_people_write_them():
    space = SearchSpace.of(define({"t": {"min": -0.3, "max": 0.35, "step": 0.1}}))
    assert space.enumerate(0, space.size).ravel().tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    designs = np.array([[0.1 + 0.2], [0.25], [0.35], [np.nan]])
    assert space.contains(designs).tolist() == [True, False, False, False]
    assert space.canonical(designs)[:2].tolist() == [[0.3], [0.25]]


@pytest.mark.parametrize(
    "keys", [{"step": 0}, {"step": 9}, {"step": 1, "scale": "log"}, {"step": 1.5, "type": "integer"}]
)
def test_a_step_that_makes_no_sense_is_refused(keys):
    with pytest.raises(InputError, match=r"x0\.step"):
        define(ranges(1, 1, 5, **keys))


def test_an_inactive_variable_is_not_judged_and_makes_no_difference():
    space, designs = SearchSpace.of(define(FINS)), np.array([[0, 99], [0, np.nan], [1, 99]])
    assert space.size == 5
    assert space.contains(designs).tolist() == [True, True, False]
    assert space.decode(space.encode(designs)).tolist() == [[0, 2], [0, 2], [1, 8]]


KINDS = {
    "fins": {"values": ["no", "yes"]},
    "kind": {"values": ["wavy", "plain"], "active": "fins == 'yes'"},
    "rows": {"values": [0, 2], "active": "fins == 'yes'"},
    "least": {"value": 1},
    "ribs": {"values": [0, 3]},
}


@pytest.mark.parametrize(
    ("active", "is_on_without_fins"),
    [
        ("kind == 'wavy'", False),
        ("kind != 'plain'", False),
        ("not (kind == 'plain')", False),
        ("is_wavy", False),
        ("is_wavy if ribs > 0 else ribs > 9", False),
        ("twice < least", False),
        ("kind == 'wavy' or ribs > 5", False),
        ("kind == 'wavy' or ribs > 0", True),
        ("fins == 'no' or kind == 'wavy'", True),
        ("rows + ribs > 0", True),
    ],
)
def test_a_variable_below_a_switch_that_is_off_is_off(active, is_on_without_fins):
    below = {"wave": {"values": [1, 2], "active": active}, "skew": {"values": [1, 2], "active": "wave < 9"}}
    formulas = {"is_wavy": "kind == 'wavy'", "twice": "2 * rows"}
    space = SearchSpace.of(define(below | KINDS, formulas=formulas))
    designs = space.canonical(np.array([[2, 2, 0, 1, 2, 1, 3], [2, 2, 1, 0, 0, 1, 3]]))
    assert designs[:, :2].tolist() == [[2, 2] if is_on_without_fins else [1, 1], [2, 2]]
    listed = np.vstack(list(space.every_design(np.random.default_rng(0))))
    drawn = space.decode(np.random.default_rng(0).random((2_000, space.domain.dimension)))
    assert sorted(listed.tolist()) == np.unique(drawn, axis=0).tolist()


def test_the_size_covers_what_a_stored_study_has_counted_below_a_switch_that_is_off():
    wave = {"values": [1, 2, 3, 4], "active": "kind == 'wavy'"}
    assert (
        SearchSpace.of(define({"fins": KINDS["fins"], "kind": KINDS["kind"], "wave": wave})).size >= 4 + 4 + 1
    )


def test_designs_beyond_the_space_are_encoded_at_its_ends():
    space = SearchSpace.of(define({"t": {"min": 1, "max": 9, "scale": "log"}, "m": {"values": ["a", "b"]}}))
    assert space.encode(np.array([[-1.0, 5]])).tolist() == [[0, 0.75]]


def test_discrete_designs_are_counted_exactly():
    assert SearchSpace.of(ordered(8, 1, 10, type="integer")).size == 45
    assert SearchSpace.of(define(ranges(3, step=0.1), rules={"sum": "x0 + x1 + x2 == 1"})).size == 66


def test_the_broken_rule_is_named():
    space = SearchSpace.of(MIXED)
    designs = np.array([[0, 0, 1, 0, 2, 1, 2], [0.5, 0, 1, 0, 2, 1, 2], [0, 0, 0, 0, 2, 1, 2]])
    assert [space.broken_rule(design) for design in designs] == ["", "apart", "root"]


@pytest.mark.parametrize("keys", [{}, {"step": 0.1}])
def test_rules_that_nothing_meets_are_refused(keys):
    with pytest.raises(InputError, match=r"rules\.(up|down): no design .* obeys (up|down)"):
        check_rules(define(ranges(3, **keys), rules={"fine": "x2 > 0", "up": "x0 < x1", "down": "x1 < x0"}))


def test_one_design_in_100_000_is_found_though_the_margins_point_away():
    variables = {name: {"values": list("abcdefghij")} for name in ranges(5)} | {"t": {"min": 0, "max": 1}}
    needle = " and ".join(f"{name} == 'c'" for name in ranges(5))
    space = SearchSpace.of(define(variables, rules={"r": f"{needle} or t > 2"}))
    designs = space.decode(space.domain.sample(100, np.random.default_rng(0)))
    assert (designs[:, :5] == 2).all()
    assert np.ptp(designs[:, 5]) > 0.8


@pytest.mark.parametrize(
    ("study", "shape"), [(ordered(8), lambda i: (i + 1, 8 - i)), (fractions(8), lambda i: (1, 8))]
)
def test_the_start_follows_the_exact_distribution(study, shape):
    space = SearchSpace.of(study)
    designs = space.decode(space.domain.sample(1000, np.random.default_rng(0)))
    assert space.contains(designs).all()
    assert len(np.unique(designs, axis=0)) > 990
    for index, column in enumerate(designs.T):
        assert stats.kstest(column, stats.beta(*shape(index)).cdf).statistic < 0.08


def search(study, target, budget, objectives=1, **choice):
    """The least squared distance from the target. Every design on the way must be allowed."""
    space, shape, least = SearchSpace.of(study), Shape(shape_of(study).domain, objectives), []

    def evaluate(x):
        designs = space.decode(x)
        assert space.contains(designs).all()
        squares = ((designs - target) ** 2).sum(axis=1)
        least.append(squares.min())
        return np.column_stack([squares, -designs[:, 0]][:objectives]), np.empty((len(x), 0))

    complete = complete_choice(AlgorithmChoice(population=20, **choice), shape, budget)
    run_algorithm(build_algorithm(complete, shape, seed=0), evaluate, budget)
    return min(least)


@pytest.mark.parametrize("surrogate", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["mommop", "refine", "memo", "mmea-wi", "mmoga"])
@pytest.mark.parametrize("study", [ordered(8), MIXED], ids=["ordered", "mixed"])
def test_no_algorithm_breaks_a_rule(study, name, surrogate):
    choice = {"name": "mommop", "refine": True} if name == "refine" else {"name": name}
    search(
        study, 0.5, 60 if surrogate else 200, 1 + (choice["name"] != "mommop"), surrogate=surrogate, **choice
    )


@pytest.mark.parametrize(
    ("budget", "choice"), [(1500, {}), (1500, {"refine": True}), (80, {"surrogate": True})]
)
def test_an_optimum_in_a_corner_of_the_rules_is_reached(budget, choice):
    target = np.array([0.5, 0.4, 0.3, 0.2, -0.1, -0.1, 0.05, 0])
    best = ((np.maximum(target - 0.1, 0) - target) ** 2).sum()
    assert search(fractions(8), target, budget, name="mommop", **choice) < best + 1e-3


@pytest.mark.slow
def test_refine_polishes_an_optimum_on_several_edges():
    target = np.array([0.1, 0.3, 0.2, 0.5, 0.4, 0.7, 0.9, 0.8])
    assert search(ordered(8), target, 3000, name="mommop", refine=True) < 6 * 0.05**2 + 1e-6
