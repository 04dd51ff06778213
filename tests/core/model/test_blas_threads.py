"""The limit on linear algebra's threads, which a user's program shares."""

import os
import subprocess
import sys

import pytest

# The first caller leaves while the second is still at work.
OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
import scipy.linalg
from threadpoolctl import threadpool_info
from manypeaks.core.model.threads import single_thread

def show():
    print(max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))

first, second = [(ThreadPoolExecutor(1), ExitStack()) for _ in range(2)]
show()
for thread, limit in (first, second):
    thread.submit(lambda: limit.enter_context(single_thread())).result()
for thread, limit in (first, second):
    thread.submit(show).result()
    thread.submit(limit.close).result()
show()
"""


def test_callers_that_overlap_each_have_one_thread_and_leave_the_users_number():
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    said = subprocess.check_output([sys.executable, "-c", OVERLAP], env=environment, text=True).split()
    if said[0] != "2":
        pytest.skip("linear algebra has no second thread here")
    assert said == ["2", "1", "1", "2"]
