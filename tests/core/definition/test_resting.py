"""Warnings where the value of a switched-off variable decides something."""

import re

import pytest

from manypeaks.core.definition.resting import resting_warnings
from tests.core.definitions import define

pytestmark = pytest.mark.filterwarnings("error")

VARIABLES = {
    "fins": {"values": ["no", "yes"]},
    "kind": {"values": ["wavy", "plain"], "active": "fins == 'yes'"},
    "wave": {"min": 0, "max": 4, "active": "kind == 'wavy'"},
    "pitch": {"min": 2, "max": 8, "active": "fins == 'yes'"},
    "wall": {"min": 1, "max": 8},
}


def warnings_for(field, text):
    table, name, *_ = field.split(".")
    if table == "variables":
        return resting_warnings(define(VARIABLES | {name: {"min": 0, "max": 1, "active": text}}))
    tables = {"formulas": {"gap": "pitch - wall"}, "rules": {}}
    tables[table][name] = text
    return resting_warnings(define(VARIABLES, **tables))


@pytest.mark.parametrize(
    ("field", "text", "variable", "value"),
    [
        ("rules.r", "pitch >= wall", "pitch", "2"),
        ("rules.r", "gap > 0", "pitch", "2"),
        ("rules.r", "kind == 'plain' or wall > 4", "kind", "'wavy'"),
        ("rules.r", "wave > 1", "wave", "0"),
        ("formulas.density", "1 / (pitch - 2)", "pitch", "2"),
        ("variables.brace.active", "pitch < wall", "pitch", "2"),
    ],
)
def test_the_warning_names_the_variable_and_its_advice_ends_it(field, text, variable, value):
    (warning,) = warnings_for(field, text)
    assert warning.startswith(field) and f"{variable!r} is switched off" in warning
    assert f"counts as {value} there" in warning
    assert warnings_for(field, re.search(r'"(.*)"', warning)[1]) == []


@pytest.mark.parametrize(
    "rule",
    [
        "fins == 'no' or pitch >= wall",
        "(pitch if fins == 'yes' else 0) + wall <= 7",
        "pitch + wall <= 11",
        "wall < 7 and (fins != 'yes' or gap > 0)",
    ],
)
def test_a_rule_that_no_stand_in_breaks_draws_none(rule):
    assert warnings_for("rules.r", rule) == []
