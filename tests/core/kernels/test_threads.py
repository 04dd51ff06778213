"""Large populations use threads, which change no result."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import ALGORITHMS, build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.kernels import mmoga, mommop, threads
from tests.core.algorithms.harness import CUBE, bowl

LARGE = threads.MANY_POINTS


def final_state(name):
    shape = Shape(CUBE, ALGORITHMS[name].objective_counts[0], 1)
    choice = complete_choice(AlgorithmChoice(name=name, population=LARGE), shape, 2 * LARGE)
    algorithm = build_algorithm(choice, shape, seed=1)
    run_algorithm(algorithm, lambda x: (bowl(x, shape.objectives), x[:, :1] - 0.9), 2 * LARGE)
    return [array.tobytes() for array in (*algorithm.dump().values(), algorithm.best().results.keys)]


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_thread_count_and_other_studies_change_nothing(name, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    alone = final_state(name)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    with ThreadPoolExecutor(2) as studies:
        assert list(studies.map(final_state, [name] * 2)) == [alone] * 2


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_use_threads_too(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    before = final_state("memo")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(final_state, ["memo"]).get(timeout=120) == before


def test_tasks_do_run_at_once_and_an_error_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    meeting, caller = threading.Barrier(2, timeout=60), threading.get_ident()

    def meet():
        meeting.wait()
        if threading.get_ident() != caller:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.side_by_side([meet, meet], LARGE)


def test_mommop_ranks_in_blocks_as_in_one_pass(monkeypatch):
    rng, count = np.random.default_rng(1), LARGE + 37
    axes, values = rng.integers(60, size=(2, count)) / 60, np.sort(rng.random(count))
    arguments = axes, np.zeros(2, bool), values, (np.arange(count) > LARGE) * 1.0, 2.0, 0.02
    in_blocks = mommop.rank_fronts(*arguments)
    monkeypatch.setattr(mommop, "MANY_POINTS", 10**9)
    assert in_blocks.tolist() == mommop.rank_fronts(*arguments).tolist()
    assert in_blocks.max() > 3 and (in_blocks == mommop.COPY).any()


def test_an_mmoga_child_meets_a_sibling_that_won_in_the_same_round():
    columns = np.random.default_rng(1).random((2, LARGE + 2))
    violation = np.append(np.full(LARGE, 3.0), [1.0, 2.0])
    neighbourhoods = mmoga.Neighbourhoods(columns, columns.T.copy(), violation, LARGE, 20)
    assert neighbourhoods.contest(np.array([5, 5]))[5] == LARGE
