"""Against functions whose answers are known."""

import numpy as np
import pytest

from manypeaks.core.definition import parse_definition
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.explaining.emulator import Emulator, Runs
from manypeaks.core.explaining.explanation import Question, explain
from manypeaks.core.explaining.shares import variance_shares
from manypeaks.core.model.threads import single_thread

UNIT = {"min": 0, "max": 1}


@pytest.fixture(autouse=True)
def _one_thread():
    with single_thread():
        yield


def emulate(simulate, variables, count, *, best=(), crashes=None, seed=0, **tables):
    """`simulate` takes a column for each variable. The designs in `best` come first, then random ones."""
    tables.setdefault("objectives", {"f": "minimize"})
    definition = parse_definition({"name": "known", "budget": 100, "variables": variables, **tables})
    space = SearchSpace.of(definition)
    random = space.decode(space.domain.sample(count, np.random.default_rng(seed)))
    designs = np.vstack([np.reshape(best, (-1, len(variables))), random])
    fails = crashes(*designs.T) if crashes else np.zeros(len(designs), bool)
    designs, failed = designs[~fails], designs[fails]
    outputs = simulate(*designs.T)
    outputs |= definition.formula_set.evaluate(designs, outputs)
    names = list(dict.fromkeys([*definition.scored_outputs, *outputs]))
    table, rows = np.column_stack([outputs[name] for name in names]), len(designs)
    runs = Runs(designs, table, names, np.arange(max(len(best), 1)), np.zeros(rows, bool), failed, rows)
    return Emulator(definition, space, runs)


def explained(emulator, simulations=50):
    outputs = emulator.runs.outputs[:1, : len(emulator.scored)]
    return explain(emulator, Question([1], outputs, True, None, simulations))


def coverage(emulator, simulate, name="f"):
    fresh = emulator.space.decode(emulator.space.domain.sample(500, np.random.default_rng(99)))
    prediction = emulator.predict(fresh)
    return np.mean(np.abs(prediction.outputs[name] - simulate(*fresh.T)[name]) <= 2 * prediction.errors[name])


def ishigami(a, b, c):
    return {"f": np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)}


TURN, BOTH_WAYS = {"min": -np.pi, "max": np.pi}, {"min": -1, "max": 1}
KNOWN = {
    "sum": (lambda a, b, c: {"f": 4 * a + 2 * b + 0 * c}, [UNIT] * 3, 30, [0.8, 0.2, 0]),
    "product": (lambda a, b, c: {"f": a * b + 0 * c}, [BOTH_WAYS] * 3, 40, [0.5, 0.5, 0]),
    # Its main effects are 0.314 and 0.442, and the first and third variable share the rest.
    "ishigami": (ishigami, [TURN] * 3, 300, [0.436, 0.442, 0.122]),
    "kinks": (lambda a, b, c: {"f": 2 * abs(a) + abs(b) + 0 * c}, [BOTH_WAYS] * 3, 150, [0.8, 0.2, 0]),
    # The variances are 4/12, 1/4 and 2/3.
    "kinds": (
        lambda a, b, c: {"f": np.log10(a) + b + c},
        [{"min": 1, "max": 100, "scale": "log"}, {"values": ["no", "yes"]}, {"values": [1, 2, 3]}],
        60,
        [0.267, 0.2, 0.533],
    ),
}


@pytest.mark.parametrize("case", KNOWN)
def test_shares_are_right_and_error_bars_cover_fresh_points(case):
    simulate, variables, count, shares = KNOWN[case]
    emulator = emulate(simulate, dict(zip("abc", variables, strict=True)), count)
    assert emulator.quality["f"] > 0.9
    assert list(variance_shares(emulator)["f"].values()) == pytest.approx(shares, abs=0.05)
    assert coverage(emulator, simulate) >= 0.85


def test_a_wide_study_with_a_long_history():
    weights = np.r_[4.0, 2.0, 1.0, np.zeros(27)]

    def simulate(*x):
        return {"f": weights @ np.array(x), "wave": np.sin(4 * np.pi * x[7])}

    emulator = emulate(simulate, {f"x{i}": UNIT for i in range(30)}, 2_000)
    shares = variance_shares(emulator)
    assert list(shares["f"].values()) == pytest.approx(weights**2 / 21, abs=0.05)
    assert shares["wave"]["x7"] > 0.95
    assert min(coverage(emulator, simulate, name) for name in shares) >= 0.85


@pytest.mark.parametrize("seed", range(4))
def test_many_parameters_do_not_make_noise_look_predictable(seed):
    rng = np.random.default_rng(seed + 10)
    variables = {f"x{i}": UNIT for i in range(10)}
    explanation = explained(emulate(lambda *x: {"f": rng.random(len(x[0]))}, variables, 30, seed=seed))
    assert explanation.poor == ("f",)
    assert explanation.importance == {"f": {}}
    assert explanation.outlook is None and explanation.representatives[0].holds is None
    assert "'f' is poor" in explanation.notes[0]


@pytest.mark.parametrize("unit", [1e-30, 1e60])
def test_units_do_not_matter(unit):
    rng = np.random.default_rng(5)
    emulator = emulate(
        lambda a, b: {"f": unit * (2 * a + b), "luck": unit * rng.random(len(a))}, {"a": UNIT, "b": UNIT}, 40
    )
    assert variance_shares(emulator) == {"f": pytest.approx({"a": 0.8, "b": 0.2}, abs=0.02), "luck": {}}


def test_a_flag_is_met_where_it_has_been_and_is_not_relaxed():
    emulator = emulate(
        lambda a, b: {"f": -a, "buckles": 1.0 * (a > 0.6), "leaks": 0 * a},
        {"a": {**UNIT, "tolerance": 0.001}, "b": UNIT},
        100,
        best=[[0.59, 0.5]],
        constraints={"buckles": {"max": 0}, "leaks": {"min": 0, "max": 0}},
    )
    assert emulator.predict(np.array([[0.3, 0.5], [0.9, 0.5]])).feasible_chance == pytest.approx(
        [1, 0], abs=0.02
    )
    (design,) = explained(emulator).representatives
    assert [(hold.name, hold.relaxed) for hold in design.holds] == [("buckles", None)]
    assert design.as_built.feasible_chance == 1


def test_a_crowd_around_an_optimum_does_not_vouch_for_the_rest_of_the_space():
    def simulate(a, b):
        return {"f": np.sin(60 * a) * np.sin(60 * b)}

    crowd = 0.5 + 0.02 * np.random.default_rng(1).standard_normal((150, 2))
    assert not emulate(simulate, {"a": UNIT, "b": UNIT}, 20, best=crowd).trusts(["f"])


def test_runs_along_one_line_support_no_shares_and_no_scatter_across_it():
    line = np.random.default_rng(1).random(40)
    variables = {"a": UNIT, "b": {**UNIT, "tolerance": 0.05}}
    emulator = emulate(
        lambda a, b: {"f": np.sin(6 * a) + b}, variables, 0, best=np.column_stack([line, line])
    )
    explanation = explained(emulator)
    assert explanation.quality["f"] > 0.9 and explanation.importance == {"f": {}}
    assert "cover too little" in explanation.notes[0]
    assert explanation.representatives[0].as_built.scatter == {}


def test_errors_include_the_scatter_of_a_noisy_simulator():
    rng = np.random.default_rng(3)

    def simulate(a, b):
        return {"f": 3 * a + b + 0.2 * rng.standard_normal(len(a))}

    emulator = emulate(simulate, {"a": UNIT, "b": UNIT}, 120, noisy=True)
    assert coverage(emulator, simulate) >= 0.85
    assert emulator.predict(np.array([[0.5, 0.5]])).errors["f"] == pytest.approx(0.2, rel=0.35)


def test_formulas_penalties_gaps_and_constants():
    def simulate(a, b):
        rows = np.arange(len(a))
        return {
            "lift": np.where(rows % 9 == 4, 1e30, 1 + a),
            "drag": 1 + b**2,
            "sometimes": np.where(rows % 2, a, np.nan),
            "rare": np.where(rows < 2, a, np.nan),
            "same": 7 + 0 * a,
        }

    emulator = emulate(simulate, {"a": UNIT, "b": UNIT}, 60, formulas={"f": "lift / drag", "twice": "2 * a"})
    prediction, shares = emulator.predict(np.array([[0.5, 0.5]])), variance_shares(emulator)
    expected = {"f": 1.2, "lift": 1.5, "drag": 1.25, "sometimes": 0.5, "rare": np.nan, "same": 7, "twice": 1}
    assert {n: v.item() for n, v in prediction.outputs.items()} == pytest.approx(expected, 1e-3, nan_ok=True)
    assert prediction.poor == ("rare",)
    assert prediction.errors["twice"] == 0
    assert shares["same"] == {"a": 0, "b": 0} and shares["twice"] == {"a": 1, "b": 0}


def test_a_limits_worth_is_its_shadow_price():
    # The least a + 4b with a b ≥ p is 4 √p, whose slope at p = 4 is 1.
    box = {"min": 0.5, "max": 6}
    emulator = emulate(
        lambda a, b, c: {"f": a + 4 * b - c, "area": a * b, "idle": a - b},
        {"a": box, "b": box, "c": UNIT},
        60,
        best=[[4, 1, 1]],
        constraints={"area": {"min": 4}, "idle": {"max": 5.4}},
    )
    limit, bound = explained(emulator).representatives[0].holds
    assert (limit.kind, limit.name, limit.side, limit.at, limit.relaxed) == ("limit", "area", "min", 4, 3.8)
    assert limit.gains == pytest.approx({"f": 0.2}, rel=0.05)
    assert (bound.kind, bound.name, bound.side, bound.at) == ("bound", "c", "max", 1)


def test_each_objective_gains_with_the_others_no_worse():
    emulator = emulate(
        lambda a, b: {"f": a, "g": -10 * b, "sum": a + b},
        {"a": UNIT, "b": UNIT},
        40,
        best=[[0.5, 0.5]],
        objectives={"f": "minimize", "g": "maximize"},
        constraints={"sum": {"min": 1}},
    )
    (limit,) = explained(emulator).representatives[0].holds
    assert limit.gains == pytest.approx({"f": 1 - limit.relaxed, "g": 10 * (1 - limit.relaxed)}, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"rules": {"cap": "a <= 0.6"}}, [("rule", "cap")]),
        ({"crashes": lambda a, b: a > 0.6}, [("failures", "")]),
        ({}, []),
    ],
)
def test_rules_and_crashes_hold_a_design_back_too(keys, expected):
    def simulate(a, b):
        return {"f": (b - 0.5) ** 2 - a}

    emulator = emulate(
        simulate,
        {"a": UNIT, "b": UNIT},
        120,
        best=[[0.6, 0.5], [0.6 + 0.01 * ("crashes" in keys), 0.51]],
        **keys,
    )
    assert [(hold.kind, hold.name) for hold in explained(emulator).representatives[0].holds] == expected
    if "crashes" in keys:
        safe, doomed = emulator.predict(np.array([[0.2, 0.5], [0.9, 0.5]])).failure_chance
        assert safe < 0.05 and doomed > 0.95


@pytest.mark.parametrize(("margin", "chance"), [(0, 0.5), (0.1, 0.875), (0.21, 1)])
def test_the_chance_of_staying_feasible(margin, chance):
    # The sum of two even errors of up to 0.1 has a triangular distribution.
    rough = {**UNIT, "tolerance": 0.1}
    emulator = emulate(
        lambda a, b: {"f": -a, "sum": a + b},
        {"a": rough, "b": rough},
        30,
        best=[[0.5, 0.5 - margin]],
        constraints={"sum": {"max": 1}},
    )
    built = explained(emulator).representatives[0].as_built
    assert built.feasible_chance == pytest.approx(chance, abs=0.03)
    assert built.weakest == ("sum" if chance < 1 else "")
    assert built.scatter == pytest.approx({"f": 0.1 / np.sqrt(3)}, rel=0.02)


def test_the_outlook_is_what_is_left_to_gain():
    def bowl(*x):
        return {"f": ((np.array(x) - 0.3) ** 2).sum(axis=0)}

    variables = dict.fromkeys("abcd", UNIT)
    unfinished = emulate(bowl, variables, 50)
    outlook, left = explained(unfinished).outlook, unfinished.runs.outputs.min()
    assert outlook.low < left < outlook.high
    assert outlook.expected == pytest.approx(left, rel=0.1)
    assert explained(emulate(bowl, variables, 50, best=[[0.3] * 4])).outlook.high < left / 50


@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1e90])
def test_an_explanation_is_the_same_at_any_scale(scale):
    def at(scale):
        def simulate(a, b):
            return {"f": scale * (1 + (a - 0.3) ** 2 + (b - 0.3) ** 2), "g": scale * (1 + a)}

        objectives = {"f": "minimize", "g": "maximize"}
        return explained(emulate(simulate, {"a": UNIT, "b": UNIT}, 30, objectives=objectives))

    assert at(scale).importance["f"] == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.02)
    assert at(scale).outlook.expected == pytest.approx(at(1.0).outlook.expected, rel=0.1)


def test_values_that_count_as_penalties_are_named_as_the_reason():
    (note, *others) = explained(emulate(lambda a: {"f": 1e100 * (1 + a)}, {"a": UNIT}, 30)).notes
    assert "1e100 or more" in note and not any("too few" in other for other in others)


@pytest.mark.parametrize("offset", [0, 5])
@pytest.mark.parametrize("seed", range(3))
def test_no_gain_is_expected_once_an_optimum_is_reached(offset, seed):
    def himmelblau(a, b):
        return {"f": offset + (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2}

    closing_in = [3, 2] + np.geomspace(5e-5, 0.5, 25)[:, None] * np.random.default_rng(seed).normal(
        size=(25, 2)
    )
    closing_in = closing_in[np.argsort(himmelblau(*closing_in.T)["f"])]
    emulator = emulate(
        himmelblau, {key: {"min": -6, "max": 6} for key in "ab"}, 50, best=closing_in, seed=seed
    )
    outlook, left = explained(emulator).outlook, emulator.runs.outputs.min() - offset
    assert outlook.low <= outlook.expected <= 2 * left
    assert offset or outlook.high <= 1.001 * left


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [({}, "Nothing is said of the tolerances"), ({"reliability": 0.9}, "The chances as built are in doubt")],
)
def test_withheld_tolerances_are_mentioned(keys, doubt):
    rng, rough = np.random.default_rng(1), {"a": {**UNIT, "tolerance": 0.01}}
    emulator = emulate(
        lambda a: {"f": a, "g": rng.random(len(a))}, rough, 40, constraints={"g": {"max": 2}}, **keys
    )
    assert any(doubt in note for note in explained(emulator).notes)
