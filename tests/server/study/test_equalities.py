"""`equals` and `within`, and the warning for a limit whose min is its max."""

import numpy as np
import pytest

from manypeaks.core.definition import parse_definition
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.errors import InputError
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast
from manypeaks.v1.definitions import definition_from_message, definition_to_message
from tests.support.parts import bar, work
from tests.support.studies import make_definition


def limited(limit):
    return make_definition("mommop", constraints={"h": limit})


def test_an_equality_is_a_band_to_its_readers_and_keeps_its_form():
    definition = parse_definition(limited({"equals": 0.3, "within": 0.1}))
    message = definition_to_message(definition)
    for limit in (definition.constraints["h"], message.constraints[0]):
        assert (limit.min, limit.max) == (0.2, 0.4)
    assert definition_from_message(message).to_dict()["constraints"] == {"h": {"equals": 0.3, "within": 0.1}}
    assert parse_definition(definition.to_dict()) == definition


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"equals": 0}, "h.within: is missing; say how near"),
        ({"within": 1}, "h.equals: is missing"),
        ({"equals": 0, "within": -1}, "h.within: must be greater than or equal to 0"),
        ({"equals": 0, "within": "1%"}, "h.within: must be a number"),
        ({"equals": float("inf"), "within": float("inf")}, "h.equals: must be a finite number"),
        ({"equals": 0, "within": 1, "max": 2}, "h.max: does not go with equals"),
        ({"equal": 0, "within": 1}, "h.equal: unknown key; did you mean 'equals'"),
    ],
)
def test_a_faulty_equality_is_refused_with_its_cause(limit, message):
    with pytest.raises(InputError, match=message):
        parse_definition(limited(limit))


def test_an_exact_limit_warns_once_its_output_proves_continuous(client):
    definition = limited({"min": 1, "max": 1})
    study = client.create_study(definition)
    study.tell(study.ask(2).ids, {"f": [1, 2], "h": [1, 3]})
    assert not study.status().warnings
    study.tell(study.ask(1).ids, {"f": [3], "h": [1.0004]})
    (warning,) = study.status().warnings
    assert "'h' must be exactly 1" in warning and "{ equals = 1, within = 0.001 }" in warning
    study = client.revise_study(definition | {"constraints": {"h": {"equals": 1, "within": 0.001}}})
    assert not study.status().warnings
    assert study.evaluations().violation.tolist() == pytest.approx([0, 1.999, 0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_optimum_on_an_equality_is_found_in_few_runs(client, seed):
    """Under a millionth of the box is both feasible and so good."""
    variables = {name: {"min": -2, "max": 2} for name in "abcde"}
    study = client.create_study(
        bar(variables=variables, constraints={"h": {"equals": 1, "within": 0.001}}, seed=seed)
    )
    work(study, lambda v: {"mass": sum(v.values()), "h": sum(x**2 for x in v.values())})
    result = study.result()
    assert result.feasible[0] and result.outputs["mass"][0] < -0.99 * 5**0.5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("middle", [1.5, 0.0, -1.5])
def test_both_sides_of_a_band_are_forecast_as_one_output(seed, middle):
    low, high = middle - 0.01, middle + 0.01
    definition, rng = parse_definition(limited({"min": low, "max": high})), np.random.default_rng(seed)
    x = rng.random((12, 2))
    h = np.linalg.norm(4 * x - 2, axis=1)[:, None] - 1.5 + middle
    constraints = Scoring(definition).constraints(np.hstack([h, h]))
    evidence = Evidence(x, x[:, :1], constraints, x[:, :0], x[:0])
    _, below, above = Forecast(SearchSpace.of(definition).domain, evidence).predict(rng.random((50, 2))).T
    assert low - abs(low) * below == pytest.approx(high + abs(high) * above, abs=1e-6)
