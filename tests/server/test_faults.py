"""Servers and workers die by SIGKILL. `make test-faults` runs the long form."""

import contextlib
import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from manypeaks.client import connect
from tests.support.commands import wait_until
from tests.support.servers import Server
from tests.support.studies import ALGORITHMS, MIXED_VARIABLES, assert_same_rows, make_definition, outputs_of

KILLS = int(os.environ.get("FAULT_RUN_KILLS", "3"))


def repair_and_revise(client, study, turn):
    """Returns the id that it retracted. The next one is simulated again."""
    done = 2 * turn + 1, 2 * turn + 2
    assert study.retract(done[0], "a slip") == 1
    study.retry(done[1])
    limit = {"constraints": {"g": {"max": 10 + turn}}}
    assert client.revise({**study.definition.to_dict(), **limit})[1]
    return done[0]


def test_no_acknowledged_result_is_lost_or_counted_twice(storage, tmp_path):
    rng, log = random.Random(1), tmp_path / "acknowledged"
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(Server(storage)) for _ in range(2 if "://" in storage else 1)]
        address = ",".join(server.address for server in servers)
        client = stack.enter_context(connect(address))
        study = client.create_study(make_definition(budget=10**6, lease_seconds=1, max_reissues=1000))

        def start_worker():
            worker = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("fault_worker.py"), address, study.name, log]
            )
            stack.callback(lambda: (worker.kill(), worker.wait()))
            return worker

        workers, retracted = [start_worker() for _ in range(8)], []
        pool = stack.enter_context(ThreadPoolExecutor(1))
        for _ in range(KILLS):
            before = study.status().completed
            wait_until(lambda before=before: study.status().completed > before + 20)
            time.sleep(rng.uniform(0, 0.3))
            victim = rng.randrange(8)
            workers[victim].kill()
            # The server dies while, or just after, it repairs and revises the study.
            repair = pool.submit(repair_and_revise, client, study, len(retracted))
            time.sleep(rng.uniform(0, 0.03))
            rng.choice(servers).restart()
            retracted.append(repair.result())
            workers[victim] = start_worker()
        status = study.pause()
        budget = study.update(budget=status.spent + status.in_flight + status.pending + 50).budget
        study.resume()
        assert [worker.wait(300) for worker in workers] == [0] * 8
        stored, status = study.evaluations(), study.status()
        retried = list(study.runs([number + 1 for number in retracted]))

    assert (status.state, status.spent, status.failed) == ("finished", budget, 0)
    assert (status.retracted, status.revisions) == (KILLS, KILLS)
    assert max(len(run.earlier) for run in retried) == 1
    assert stored.ids.tolist() == sorted({*range(1, budget + 1)} - {*retracted})
    assert len(np.unique(stored.x, axis=0)) == len(stored)
    np.testing.assert_array_equal(stored.outputs["f"], stored.x[:, 0])
    ids, stamps, was_first = np.loadtxt(log, np.int64).T
    assert len(set(ids)) >= budget - 3 * KILLS
    untouched = (was_first == 1) & (ids > 2 * KILLS)
    assert (stored.outputs["stamp"][np.searchsorted(stored.ids, ids[untouched])] == stamps[untouched]).all()
    print(f"{KILLS} kills, {budget} results, {len(ids)} acknowledgements")


def tell_with_failures(study, candidates):
    rows = [outputs_of(candidate.values) for candidate in candidates]
    f = [
        np.nan if candidate.values["gauge"] == 1.2 and candidate.id % 3 == 0 else row["f"]
        for candidate, row in zip(candidates, rows, strict=True)
    ]
    study.tell([candidate.id for candidate in candidates], {"f": f, "g": [row["g"] for row in rows]})


def tell_in_disorder(study, held, rng):
    """Ask for an odd number, and tell a shuffled part of what is held."""
    batch = study.ask(rng.randint(1, 7))
    held += batch
    rng.shuffle(held)
    tell_with_failures(study, [held.pop() for _ in range(min(rng.randint(1, 5), len(held)))])
    return batch.finished


@pytest.mark.slow
def test_a_generational_study_is_the_same_through_disorder_and_kills(tmp_path):
    rng = random.Random(2)
    choices = [(name, {}) for name in ALGORITHMS] + [
        ("memo", {"surrogate": True}),
        ("mommop", {"refine": True}),
    ]
    keys = {
        "schedule": "generational",
        "variables": MIXED_VARIABLES,
        "constraints": {"f": {"max": 2}},
        "lease_seconds": 3600,
        "budget": 120,
    }
    with Server(tmp_path / "studies.db") as server, connect(server.address) as client:
        pairs = [
            [client.create_study(make_definition(name, options=options, **keys)) for _ in range(2)]
            for name, options in choices
        ]
        for calm, _ in pairs:
            for batch in calm.batches():
                tell_with_failures(calm, list(batch))
        held, turn = [[] for _ in pairs], 0
        while not all([tell_in_disorder(pair[1], own, rng) for pair, own in zip(pairs, held, strict=True)]):  # noqa: C419
            turn += 1
            if turn % max(36 // KILLS, 1) == 0:
                server.restart()
        for calm, disturbed in pairs:
            assert calm.status().failed > 0
            assert_same_rows(calm.evaluations(), disturbed.evaluations())
            assert_same_rows(calm.result(), disturbed.result())
