"""After the warm-up, no run compiles or loads another kernel."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from manypeaks.core.algorithms.registry import ALGORITHMS
from manypeaks.core.algorithms.warmup import warm_up
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families import History, find_families
from tests.core.algorithms.harness import CUBE, KINDS, Caller

MIXED = Domain(np.array([0, 7, 3, 0]), np.array([False, False, True, False]))
MIXED_AND_CONSTRAINED = {"domain": MIXED, "limits": lambda x: x[:, :2] - 0.8}
CASES = [
    {"domain": CUBE},
    MIXED_AND_CONSTRAINED,
    {"domain": MIXED, "limits": lambda x: x[:, :1] + 1.0, "population": 2},
]


def kernels():
    return {
        kernel
        for name, module in list(sys.modules.items())
        if name.startswith("manypeaks.")
        for kernel in vars(module).values()
        if isinstance(kernel, Dispatcher)
    }


def signatures():
    return {f"{kernel.__name__}{signature}" for kernel in kernels() for signature in kernel.signatures}


def late_signatures():
    """For each algorithm, what its runs needed beyond its own warm-up."""
    late = {}
    for name in ALGORITHMS:
        for kernel in kernels():
            kernel._reset_overloads()
        warm_up([name])
        ready = signatures()
        assert ready
        for kind in (kind for kind in KINDS if kind.name == name):
            # A surrogate run is slow, and reaches the kernels only through the algorithm that it wraps.
            for case in [MIXED_AND_CONSTRAINED] if kind.surrogate else CASES:
                budget = 40 if kind.surrogate else 100
                caller = Caller(kind, budget=budget, **case).run(until=budget // 2)
                caller.restart()
                caller.run_untidily(np.random.default_rng(1))
                best = caller.algorithm.best()
                find_families(caller.shape.domain, best, History.of(caller.shape.domain, best.results))
        late[name] = signatures() - ready
    return late


@pytest.mark.slow
def test_no_run_needs_a_kernel_that_its_warm_up_missed():
    # In a process of its own, since other tests have loaded kernels into this one.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        assert fresh.submit(late_signatures).result() == {name: set() for name in ALGORITHMS}
