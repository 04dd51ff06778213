"""Which values count as penalties."""

import numpy as np
import pytest

from manypeaks.core.model.penalties import ordinary_rows, penalised

ORDINARY = np.random.default_rng(1).random(40) + 0.5


@pytest.mark.parametrize(
    ("ordinary", "penalties"),
    [
        (ORDINARY, [1e30]),
        (ORDINARY, [-1e30, 1e6, 1e100]),
        (ORDINARY * 1e9, [1e30, 1e30]),
        (ORDINARY * 1e-9, [9999]),
        (ORDINARY[:2], [1e30] * 50),
        (ORDINARY, []),
        pytest.param(np.r_[ORDINARY * 1e-30, 1.0], [], id="skewed"),
        pytest.param(np.r_[1e-3, 2e-3, ORDINARY * 1e12], [], id="a few values near 0"),
        pytest.param(np.r_[np.zeros(40), 1e5, 2e5], [], id="mostly 0"),
        pytest.param(np.geomspace(1, 1e20, 40), [], id="many magnitudes"),
    ],
)
def test_only_penalties_are_marked(ordinary, penalties):
    marks = penalised(np.r_[penalties, ordinary][:, None])
    assert np.flatnonzero(marks).tolist() == list(range(len(penalties)))


def test_a_penalty_in_any_column_drops_its_row():
    values = ORDINARY.reshape(-1, 2).copy()
    values[0, 1] = values[1, 0] = 1e30
    assert np.array_equal(ordinary_rows(values), values[2:])


def test_all_rows_stay_if_each_holds_a_penalty():
    values = ORDINARY[:8].reshape(4, 2).copy()
    values[:2, 0] = values[2:, 1] = 1e30
    assert np.array_equal(ordinary_rows(values), values)
