"""How tolerances are written, and how parts scatter by them."""

import numpy as np
import pytest
from scipy.stats import binomtest

from manypeaks.core.binomial import copies_needed, interval
from manypeaks.core.definition import parse_definition
from manypeaks.core.definition.scatter import Scatter
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.errors import InputError
from manypeaks.v1.definitions import definition_from_message, definition_to_message
from tests.support.parts import WALL, bar


def with_wall(wall, **keys):
    return parse_definition(bar(variables={"wall": wall, "width": {"min": 1, "max": 2}}, **keys))


@pytest.mark.parametrize(
    ("written", "kept", "deviation"),
    [
        (0.3, 0.3, 0.3 / 3**0.5),
        (" ±2.50 %", "2.5%", 0.05 / 3**0.5),
        ({"deviation": 1}, {"deviation": 1.0}, 1.0),
        ({"deviation": "10%"}, {"deviation": "10%"}, 0.2),
    ],
)
def test_a_tolerance_keeps_its_meaning_in_a_message_and_in_parts(written, kept, deviation):
    definition = with_wall({"min": -3, "max": 3, "tolerance": written})
    assert definition_from_message(definition_to_message(definition)).tolerances == {"wall": kept}
    scatter = Scatter(definition, SearchSpace.of(definition))
    parts = scatter.parts(np.array([-2.0, 1.5]), scatter.offsets((np.arange(4000)[:, None] + 0.5) / 4000))
    assert parts.mean(axis=0) == pytest.approx([-2, 1.5])
    assert parts.std(axis=0) == pytest.approx([deviation, 0], rel=1e-3)


@pytest.mark.parametrize(
    ("wall", "keys", "message"),
    [
        ({"tolerance": "2,5%"}, {}, 'wall.tolerance: must be a number or a share such as "2.5%"'),
        ({"tolerance": "0.1"}, {}, "wall.tolerance: must be a number or a share"),
        ({"tolerance": True}, {}, "wall.tolerance: must be a number or a share"),
        ({"tolerance": "300%"}, {}, "less than 100%"),
        ({"tolerance": float("nan")}, {}, "wall.tolerance: is nan"),
        ({"tolerance": {"sigma": 1}}, {}, "deviation = 0.05"),
        ({"tolerance": {"deviation": -1}}, {}, "wall.tolerance.deviation: is -1"),
        ({"tolerance": {"deviation": "30%"}, "scale": "log"}, {}, "would take min to 0"),
        ({}, {"reliability": 99}, "such as 0.99 for 99%"),
        ({}, {"reliability": 1}, "from 0.5 to 0.9999"),
        ({"tolerance": 0}, {"reliability": 0.99}, "needs a variable with a tolerance"),
        ({}, {"reliability": 0.99, "constraints": {}}, "limits and rules, and there are none"),
        ({"max": 1}, {"reliability": 0.99}, "wall.tolerance: is on a fixed variable"),
    ],
)
def test_a_faulty_tolerance_or_reliability_is_refused_with_its_cause(wall, keys, message):
    with pytest.raises(InputError, match=message):
        with_wall(WALL | wall, **keys)


def test_a_model_places_values_by_their_size_between_the_steps_and_beyond_the_bounds():
    variables = {
        "gauge": {"values": [1, 1.2, 3]},
        "ribs": {"min": 2, "max": 6, "step": 2},
        "kind": {"values": ["a", "b"]},
        "load": {"value": 7},
    }
    space = SearchSpace.of(parse_definition(bar(variables=variables)))
    x = space.place(np.array([[2, 3, 0, 7], [3.2, 8, 1, 7], [1, 2, 2, 7], [1, 2, 0, 8]], float))
    assert space.domain.for_model(x[:2])[:, :2] == pytest.approx(np.array([[0.5, 1 / 3], [1.1, 7 / 6]]))
    assert np.isnan(x[2:]).all()


@pytest.mark.parametrize(("passed", "samples"), [(30, 30), (7, 30), (0, 5), (367, 368)])
def test_the_interval_is_the_exact_one(passed, samples):
    assert interval(passed, samples) == pytest.approx(tuple(binomtest(passed, samples).proportion_ci()))


@pytest.mark.parametrize(("claim", "misses"), [(0.99, 0), (0.9, 0), (0.95, 2)])
def test_the_copies_that_a_claim_needs_are_just_enough(claim, misses):
    needed = copies_needed(claim, misses)
    assert interval(needed - 1 - misses, needed - 1)[0] < claim <= interval(needed - misses, needed)[0]
