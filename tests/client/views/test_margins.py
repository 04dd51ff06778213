import math

import numpy as np
import pytest

from manypeaks.client.views.margins import Limit, limits_of, margins_of
from manypeaks.core.definition import parse_definition


@pytest.mark.parametrize(
    ("limit", "value", "state", "brief", "full"),
    [
        (Limit("a", high=200), 174, "clear", "13% clear", "26 clear (13%)"),
        (Limit("a", high=200), 198, "binding", "1% clear", "2 clear (1%)"),
        (Limit("a", high=200), 200, "binding", "at the limit", "at the limit"),
        (Limit("a", high=200), 366, "broken", "83% over", "166 over (83%)"),
        (Limit("a", high=200), 200.0001, "broken", "<0.001% over", "0.0001 over (<0.001%)"),
        (Limit("a", low=-10), -11, "broken", "10% under", "1 under (10%)"),
        (Limit("a", high=0), -0.5, "clear", "0.5 clear", "0.5 clear"),
        (Limit("a", high=0, spread=50), -0.5, "binding", "1% clear", "0.5 clear (1%)"),
        (Limit("a", 1000, 1002), 1001, "clear", "100% clear", "1 clear (100%)"),
        (Limit("a", 1, 1000), 1.5, "clear", "50% clear", "0.5 clear (50%)"),
        (Limit("a", 0, 10), -1, "broken", "20% under", "1 under (20%)"),
        (Limit("a", high=1), math.nan, "unknown", "unknown", "unknown"),
    ],
)
def test_a_margin_is_said_in_the_outputs_unit_and_as_a_share(limit, value, state, brief, full):
    margin = limit.margin(value)
    assert (margin.state, margin.brief, str(margin)) == (state, brief, full)


def test_limits_come_tightest_first_and_a_limit_of_zero_goes_by_the_spread():
    constraints = {"lost": {"max": 1}, "far": {"max": 10}, "zero": {"min": 0}, "over": {"min": 1, "max": 2}}
    tables = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}}
    definition = parse_definition({"name": "a", "budget": 9, **tables, "constraints": constraints})
    limits = limits_of(definition, {"zero": np.array([*range(0, 2_000, 100), 1e30])})
    margins = margins_of(limits, {"far": 5, "zero": 16, "over": 3})
    assert [str(margin.limit) for margin in margins] == ["over 1 to 2", "zero ≥ 0", "far ≤ 10", "lost ≤ 1"]
    assert margins[1].share == 0.01
    assert limits[1].tightest(np.array([3, math.nan, 9.0])).value == 9
