"""How a study's `[algorithm]` table is checked and filled in."""

import numpy as np
import pytest

from manypeaks.core import limits
from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import ALGORITHMS, build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.definition.domain import Domain
from manypeaks.core.errors import InputError


def planned(objectives, budget, domain=None, constraints=0, **table):
    shape = Shape(domain or Domain.continuous(5), objectives, constraints)
    return complete_choice(AlgorithmChoice.model_validate(table), shape, budget)


@pytest.mark.parametrize(
    ("objectives", "budget", "table", "expected"),
    [
        (1, 200, {}, ("mommop", True, False)),
        (1, 3_000, {}, ("mommop", True, True)),
        (1, 10**6, {}, ("mommop", False, True)),
        (1, 200, {"surrogate": False}, ("mommop", False, True)),
        (1, 3_000, {"refine": False}, ("mommop", True, False)),
        (3, 200, {}, ("memo", True, False)),
        (3, 10**6, {}, ("memo", False, False)),
        (3, 10**6, {"surrogate": True}, ("memo", True, False)),
        (20, 200, {}, ("mmea-wi", True, False)),
    ],
)
def test_the_default_follows_objectives_and_budget(objectives, budget, table, expected):
    choice = planned(objectives, budget, **table)
    assert (choice.name, choice.surrogate, choice.refine) == expected


def test_the_default_follows_the_variables():
    assert not planned(1, 3_000, Domain(np.array([9, 9]), np.array([False, True]))).refine
    assert planned(2, 3_000, Domain.continuous(1_000)).surrogate
    assert not planned(1, 3_000, Domain.continuous(1_000)).refine
    assert planned(1, 10_000, Domain.continuous(1_000)).refine


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_bare_name_means_the_published_method(name):
    choice = planned(ALGORITHMS[name].objective_counts[0], 2_000, name=name)
    assert (choice.surrogate, choice.refine) == (False, False)


@pytest.mark.parametrize("objectives", [1, 2, 15, limits.MAX_OBJECTIVES])
def test_the_widest_study_has_a_default_for_every_budget(objectives):
    domain = Domain.continuous(limits.MAX_VARIABLES)
    budgets = [2, 7, *(10**power for power in range(1, 9))]
    sizes = [planned(objectives, budget, domain, 2 * limits.MAX_CONSTRAINTS).population for budget in budgets]
    assert sizes == sorted(sizes)
    assert all(size <= budget for size, budget in zip(sizes, budgets, strict=True))


@pytest.mark.parametrize("objectives", [1, 2])
@pytest.mark.parametrize("budget", [1, 3, 9])
def test_the_default_runs_on_a_tiny_budget(objectives, budget):
    shape = Shape(Domain.continuous(5), objectives)
    algorithm = build_algorithm(planned(objectives, budget), shape, seed=1)
    assert run_algorithm(algorithm, lambda x: (x[:, :objectives].copy(), x[:, :0]), budget) == budget
    assert len(algorithm.best().results) >= 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "mommop"}, "takes one objective and this study has 2; use memo"),
        ({"name": "meno"}, "memo"),
        ({"refine": True}, "works with mommop alone"),
        ({"fronts": 2}, "unknown key for memo"),
        ({"name": "mmoga", "fronts": 1.5}, "give a whole number"),
    ],
)
def test_a_choice_that_cannot_work_is_refused_with_a_remedy(table, message):
    with pytest.raises(InputError, match=message):
        planned(2, 500, **table)
