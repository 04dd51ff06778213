"""The model must cope with any study that can be defined, with and without noise."""

import numpy as np
import pytest

from manypeaks.client import optimize

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

UNIT = {"min": 0, "max": 1}
TWO = {"f": "minimize", "g": "minimize"}


def plain(v):
    return {"f": v["a"] ** 2 + v["b"], "g": (1 - v["a"]) ** 2 + v["b"]}


def mostly_crashing(v):
    return plain(v) if v["a"] < 0.3 else {"f": np.nan, "g": np.nan}


ODD = {
    "formulas of variables alone": ({"formulas": {"m": "a + b"}, "objectives": {"m": "minimize"}}, plain),
    "a formula that is often not finite": (
        {"formulas": {"m": "sqrt(f - 0.3)"}, "objectives": {"m": "minimize", "g": "minimize"}},
        plain,
    ),
    "constant outputs": ({"objectives": TWO}, lambda v: {"f": 1.0, "g": 0.0}),
    "huge and tiny outputs": ({"objectives": TWO}, lambda v: {"f": 1e300 * v["a"], "g": 1e-300 * v["b"]}),
    "nothing feasible": ({"constraints": {"g": {"max": -1}}}, plain),
    "an equality": ({"constraints": {"g": {"min": 0.5, "max": 0.5}}}, plain),
    "mostly crashes": ({"objectives": TWO}, mostly_crashing),
    "a rule and a switch": (
        {"variables": {"a": UNIT, "b": {**UNIT, "active": "a > 0.5"}}, "rules": {"r": "a + b <= 1.2"}},
        plain,
    ),
    "labels alone": (
        {"variables": {"a": {"values": list("pqrst")}, "b": {"values": list("uvwxyz")}}, "objectives": TWO},
        lambda v: {"f": ord(v["a"]) % 3, "g": ord(v["b"]) - ord(v["a"])},
    ),
    "twenty objectives": (
        {"objectives": {f"f{i}": "maximize" for i in range(20)}},
        lambda v: {f"f{i}": np.sin(i * v["a"]) + v["b"] for i in range(20)},
    ),
}


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", ODD)
def test_the_default_spends_its_budget_and_gives_a_result(name, noisy):
    keys, simulate = ODD[name]
    study = {"name": "odd", "budget": 16, "seed": 1, "noisy": noisy, "schedule": "generational"}
    study |= {"variables": {"a": UNIT, "b": UNIT}, "objectives": {"f": "minimize"}, **keys}
    calls = []
    result = optimize(lambda values: calls.append(values) or simulate(values), study)
    assert len(calls) == 16 and len(result) > 0
    assert result.feasible.any() == ("constraints" not in keys) or name == "an equality"
    assert bool(result.estimates) == noisy
    assert all(np.isfinite(column).all() for column in (*result.estimates.values(), *result.errors.values()))
