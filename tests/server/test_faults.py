"""Servers and workers are killed, freeze and lose their database. `make test-faults` runs the long form."""

import contextlib
import itertools
import math
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from manypeaks.client import connect
from manypeaks.server.storage.store import back_up_store
from tests.support.commands import wait_until
from tests.support.servers import Server
from tests.support.studies import ALGORITHMS, MIXED_VARIABLES, assert_same_rows, make_definition, outputs_of

# Of servers and workers together, over both kinds of storage.
KILLS = int(os.environ.get("FAULT_RUN_KILLS", "16"))
WORKERS = 8
# The stand-in costs one whole simulation, so that the budget can be met exactly.
ANALYSES = {
    "static": {"outputs": ["f", "static_stamp"]},
    "crash": {"outputs": ["g", "crash_stamp"], "cost": 3},
    "rough": {"stands_in_for": "crash", "cost": 4},
}
TRADES = [["static"], ["crash", "rough"], ["static", "crash"], []]  # the last takes whole designs


class FaultRun:
    def __init__(self, stack, storage, postgres, folder, analyses):
        self.analyses = analyses
        self.storage, self.postgres, self.folder = storage, postgres, folder
        self.servers = [stack.enter_context(Server(storage)) for _ in range(2 if postgres else 1)]
        self.address = ",".join(server.address for server in self.servers)
        self.client = stack.enter_context(connect(self.address, retry_seconds=600))
        self.study = self.client.create_study(
            make_definition(budget=10**6, lease_seconds=1, max_reissues=1000, analyses=analyses)
        )
        self.workers = [self.start_worker(number) for number in range(WORKERS)]
        self.rng, self.faults = random.Random(1), Counter()
        self.retracted, self.undone = [], []  # ids; and the spans of time that a restored backup has undone

    def start_worker(self, number):
        script = Path(__file__).with_name("fault_worker.py")
        trade = TRADES[number % len(TRADES)] if self.analyses else []
        return subprocess.Popen(
            [sys.executable, script, self.address, self.study.name, self.folder / "log", *trade]
        )

    def stop_workers(self):
        for worker in self.workers:
            worker.kill()
            worker.wait()

    def await_progress(self):
        before = self.study.status().completed
        wait_until(lambda: self.study.status().completed > before + 10)
        time.sleep(self.rng.uniform(0, 0.1))

    def kill_worker(self):
        victim = self.rng.randrange(WORKERS)
        assert self.workers[victim].poll() is None, "a worker gave up"
        self.workers[victim].kill()
        self.workers[victim].wait()
        self.workers[victim] = self.start_worker(victim)
        self.faults["worker kills"] += 1

    def kill_server(self):
        self.rng.choice(self.servers).restart()
        self.faults["server kills"] += 1

    def kill_during_a_repair(self):
        def repair_and_revise(number):
            self.study.retract(number, "a slip")
            for analysis in ("crash", "rough") if self.analyses else (None,):
                self.study.retry(number + 1, analysis=analysis)
            assert self.client.revise(
                {**self.study.definition.to_dict(), "constraints": {"g": {"max": 10 + number}}}
            )[1]

        self.retracted.append(2 * len(self.retracted) + 1)
        with ThreadPoolExecutor(1) as pool:
            repair = pool.submit(repair_and_revise, self.retracted[-1])
            time.sleep(self.rng.uniform(0, 0.03))
            self.kill_server()
            repair.result()
        self.faults["repairs"] += 1

    def freeze_server(self):
        """For longer than a lease, and now and then until its clients and its database give it up."""
        server = self.rng.choice(self.servers)
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(self.rng.choice([1.2] * 9 + [12]))
        server.process.send_signal(signal.SIGCONT)
        self.faults["freezes"] += 1

    def restart_database(self):
        self.postgres.control("restart")
        self.faults["database restarts"] += 1

    def restore_backup(self):
        began, copy = time.time_ns(), self.folder / "backup.db"
        if self.postgres:
            self.postgres.run("pg_dump", "--format=custom", "--file=backup", self.storage)
        else:
            back_up_store(self.storage, copy)
        self.await_progress()
        for server in self.servers:
            server.kill()
        self.undone.append((began, time.time_ns()))
        if self.postgres:
            self.postgres.run(
                "pg_restore", "--clean", "--single-transaction", f"--dbname={self.storage}", "backup"
            )
        else:
            for ending in ("-wal", "-shm"):
                Path(f"{self.storage}{ending}").unlink()
            copy.replace(self.storage)
        for server in self.servers:
            server.start()
        self.faults.update({"restores": 1, "server kills": len(self.servers)})

    def disturb(self, kills):
        others = [
            self.restore_backup,
            self.freeze_server,
            *([self.restart_database] if self.postgres else []),
        ]
        # The short run must meet every kind of fault too.
        gaps = [self.kill_server] * (2 if kills > 50 else 0)
        for fault in itertools.cycle(
            step for each in (self.kill_during_a_repair, *others) for step in (each, *gaps)
        ):
            if self.faults["worker kills"] + self.faults["server kills"] >= kills:
                return
            self.await_progress()
            self.kill_worker()
            fault()

    def finish(self):
        status = self.study.pause()
        budget = self.study.update(
            budget=math.ceil(status.spent) + status.in_flight + status.pending + 50
        ).budget
        self.study.resume()
        assert [worker.wait(300) for worker in self.workers] == [0] * WORKERS
        return budget


@pytest.mark.parametrize(
    ("storage", "analyses"),
    [
        pytest.param("sqlite", {}, id="sqlite", marks=pytest.mark.slow),
        pytest.param("postgres", {}, id="postgres", marks=pytest.mark.slow),
        pytest.param("sqlite", ANALYSES, id="sqlite-analyses", marks=pytest.mark.slow),
        pytest.param("postgres", ANALYSES, id="postgres-analyses", marks=pytest.mark.deployment),
    ],
    indirect=["storage"],
)
def test_no_acknowledged_result_is_lost_counted_twice_or_given_to_another_design(
    storage, analyses, tmp_path, request
):
    with contextlib.ExitStack() as stack:
        run = FaultRun(
            stack,
            storage,
            request.getfixturevalue("postgres") if "://" in storage else None,
            tmp_path,
            analyses,
        )
        stack.callback(run.stop_workers)
        run.disturb(KILLS // 2)
        budget, study, retracted = run.finish(), run.study, run.retracted
        stored, status = study.evaluations(), study.status()
        retried = list(
            study.runs([number + 1 for number in retracted], analysis="crash" if analyses else None)
        )
        rough = study.evaluations(analysis="rough") if analyses else ()

    assert (status.state, status.spent, status.failed) == ("finished", budget, 0)
    assert (status.retracted, status.revisions) == (len(retracted) * (2 if analyses else 1), len(retracted))
    assert max(len(each.earlier) for each in retried) == 1
    assert stored.ids.tolist() == sorted({*range(1, budget - len(rough) + 1)} - {*retracted})
    assert len(np.unique(stored.x, axis=0)) == len(stored)
    np.testing.assert_array_equal(np.column_stack([stored.outputs["f"], stored.outputs["g"]]), stored.x)
    if analyses:
        assert rough.ids.tolist() == [number + 1 for number in retracted]
        np.testing.assert_array_equal(rough.outputs["g"], rough.x[:, 1] + 10)

    ids, stamps, was_first, sent, answered = np.loadtxt(tmp_path / "log", np.int64).T
    assert len(set(ids)) >= budget - len(rough) - 3 * run.faults["worker kills"]
    must_stand = (was_first == 1) & (ids > 2 * len(retracted))
    for began, ended in run.undone:
        must_stand &= (answered < began) | (sent > ended)
    rows = np.searchsorted(stored.ids, ids[must_stand])
    kept = np.array([column[rows] for name, column in stored.outputs.items() if name.endswith("stamp")])
    assert must_stand.sum() > len(stored) / 4 and (kept == stamps[must_stand]).any(axis=0).all()
    print(f"{dict(run.faults)}: {budget} results, {must_stand.sum()} acknowledgements checked")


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
            if turn % (1 if KILLS > 100 else 12) == 0:
                server.restart()
        for calm, disturbed in pairs:
            assert calm.status().failed > 0
            assert_same_rows(calm.evaluations(), disturbed.evaluations())
            assert_same_rows(calm.result(), disturbed.result())
