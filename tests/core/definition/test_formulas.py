"""The formula language, and what a definition makes of it."""

import math
import pickle
import random
import re
import tomllib
from contextlib import suppress

import numpy as np
import pytest

from manypeaks.core.definition import parse_definition
from manypeaks.core.errors import InputError
from manypeaks.v1.definitions import definition_from_message, definition_to_message
from tests.core.definitions import define, ranges
from tests.support.commands import ROOT

pytestmark = pytest.mark.filterwarnings("error")

VARIABLES = {
    "a": {"min": -9, "max": 9},
    "b": {"min": -9, "max": 9},
    "n": {"min": 0, "max": 9, "type": "integer"},
    "metal": {"values": ["steel", "brass"]},
    "wall height": {"min": 0, "max": 9},
}


def value(text, a=0.3, b=0.1, metal=0, **outputs):
    formulas = define(VARIABLES, formulas={"y": text}).formula_set
    columns = {name: np.array([number]) for name, number in outputs.items()}
    return formulas.evaluate(np.array([[a, b, 4, metal, 2]]), columns)["y"].item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b", 0.2),
        ("100.1 - 100", 0.1),
        ("4.7e-25 * 3", 1.41e-24),
        ("-2^2 + 2**3**2 + 2^-1", 508.5),
        ("floor(a / b) + a % b", 3),
        ("b + 0.2 <= a", 1),
        ("b + 0.2 > a or b + 0.2 - a != 0", 0),
        ("b < a < n <= 4 and not metal == 'brass'", 1),
        ("(a > b) == (n > 9)", 0),
        ("`wall height` * max(a, b, 1)", 2),
        ("round(2.5) + round(1.005, 2) + cos(pi)", 3.01),
        ("log(-a) if a < 0 else 7", 7),
        ("a > 0 or log(-a) > 0", 1),
    ],
)
def test_values(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize(
    "text",
    ["log(-a) < 1", "not log(-a) < 1", "1 if 1 / 0 > 1 else 2", "max(lift, 1)", "lift ^ 0", "lift != 1"],
)
def test_what_cannot_be_told_is_not_finite(text):
    assert math.isnan(value(text))


def test_a_label_that_is_no_longer_listed_equals_none():
    assert value("metal != 'steel' and 'brass' != metal", metal=2) == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"rules": {"r": "a < `wall hight`"}},
            "rules.r: in 'a < `wall hight`' at character 5: .*'wall height'",
        ),
        ({"rules": {"r": "metal == 'stel'"}}, "did you mean 'steel'"),
        ({"rules": {"r": "metal == steel"}}, "in quotes"),
        ({"rules": {"r": "metal < 'steel'"}}, "no order"),
        ({"rules": {"r": "a + b"}}, "a condition is needed"),
        ({"rules": {"r": "a = b"}}, "compare with =="),
        ({"rules": {"r": "f < 1"}}, r"\[constraints\]"),
        ({"rules": {"r": "y < 1"}, "formulas": {"y": "lift"}}, "needs the output 'lift'"),
        ({"rules": {"r": "a + b == 1"}}, 'b = "1 - a", and make the rule "-9 <= b <= 9"'),
        ({"rules": {"r": "not y != 1"}, "formulas": {"y": "n - 2 * a"}}, r'a = "\(-\(1 - n\)\) / 2"'),
        ({"rules": ["a < b"]}, "gives each a name"),
        ({"formulas": {"y": "z", "z": "1 + y"}}, "circle: . -> . -> ."),
        ({"formulas": {"y": "metal + 1"}}, "is a label"),
        ({"formulas": {"y": "sqr(a)"}}, "did you mean 'sqrt'"),
        ({"formulas": {"y": "min(a)"}}, "at least 2"),
        ({"formulas": {"y": "a.real"}}, "character 2"),
        ({"formulas": {"y": "(" * 40 + "a" + ")" * 40}}, "nested over 32"),
        ({"formulas": {"y": "a+" * 2000 + "a"}}, "over 4000 characters"),
        ({"formulas": dict.fromkeys("xyz", "a+" * 1900 + "a")}, "over 5000 terms"),
        ({"formulas": {"a": "1"}}, "variable's name"),
        ({"stop": {"when": "f"}}, "stop.when: .*a condition is needed"),
        ({"max_seconds": 5}, r"hours = 12 under \[stop\]"),
        ({"target": 5}, r"when = .* under \[stop\]"),
    ],
)
def test_faults_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        define(VARIABLES, **keys)


@pytest.mark.parametrize("slip", ["heigth", "Height", "hight", "heights", "heihht"])
def test_a_near_miss_is_an_output_only_if_that_is_said(slip):
    variables = {"height": {"min": 0, "max": 1}}
    with pytest.raises(InputError, match=r"did you mean 'height'.*backticks"):
        define(variables, formulas={"y": slip})
    define(variables, formulas={"y": f"`{slip}`"})
    define(variables, formulas={"y": slip}, constraints={slip: {"max": 1}})


@pytest.mark.parametrize(
    "pair",
    ["x1 f1", "cl cd", "t T", "sigma_x sigma_y", "load1 load2", "xmax ymax", "t_in T_in", "height weight"],
)
def test_ordinary_pairs_are_no_slips(pair):
    variable, output = pair.split()
    define({variable: {"min": 0, "max": 1}}, formulas={"y": f"{output} / {variable}"})


def test_workers_owe_the_raw_outputs_that_are_needed():
    formulas = {"f": "ratio * k", "ratio": "lift / drag", "k": "2 * n", "half": "n / 2", "spare": "noise"}
    limits = {"half": {"max": 3}, "mass": {"max": 1}}
    study = define(VARIABLES, formulas=formulas, constraints=limits, stop={"when": "f < cost"})
    assert study.scored_outputs == ["f", "half", "mass"]
    assert study.required_outputs == ["mass", "lift", "drag", "cost"]
    found = study.formula_set
    assert (found.of_variables, found.of_outputs, found.whole) == (
        ["k", "half"],
        ["f", "ratio", "spare"],
        {"k"},
    )
    outputs = {"lift": np.ones(3), "drag": np.array([1.0, 8, 0]), "cost": np.ones(3)}
    assert found.meets_stop(np.ones((3, 5)), outputs).tolist() == [False, True, False]
    assert "cost" not in study.with_settings({"stop": {}}).required_outputs


def test_the_manuals_study_survives_every_conversion():
    study = parse_definition(
        tomllib.loads(re.findall(r"(?s)```toml(.*?)```", (ROOT / "docs/formulas.md").read_text())[0])
    )
    assert definition_from_message(definition_to_message(study)) == study
    assert (
        parse_definition(study.to_dict()) == study == pickle.loads(pickle.dumps(study)) == study.model_copy()
    )
    assert not {"formulas", "rules"} & define(ranges(1)).to_dict().keys()


def test_any_text_is_refused_plainly_or_can_be_computed():
    rng = random.Random(0)
    words = [*"abn()(),+-*/%^<>`'.[ 012é\0", "**", "==", " if ", " else ", " and ", " not ", "min(", "1e308"]
    words += ["metal", "'steel'", "a<b", "lift"]
    for _ in range(3000):
        text = "".join(rng.choices(words, k=rng.randint(0, 7)))
        with suppress(InputError):
            value(text)
        with suppress(InputError):
            define(VARIABLES, rules={"r": text})


def random_formula(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "1.7", "3"])
    forms = ["{} + {}", "{} - {}", "{} * {}", "({}) / (1.3 + abs({}))", "-{}", "({})**2", "max({}, {})"]
    forms += ["({} if {} < 0.123 < {} or not {} >= 0.456 and a > b else {})"]
    return rng.choice(forms).format(*(random_formula(rng, rng.randrange(depth)) for _ in range(5)))


def test_random_formulas_agree_with_python():
    rng = random.Random(0)
    for _ in range(300):
        text, a, b = random_formula(rng, 4), rng.uniform(-2, 2), rng.uniform(-2, 2)
        assert value(text, a, b) == pytest.approx(eval(text, {"a": a, "b": b}), abs=1e-9), text
