"""The state machine's invariants again, on a server process with a real clock and real kills."""

import random
import time

import pytest

from manypeaks.client import connect
from tests.support.servers import Server
from tests.support.studies import ALGORITHMS, make_definition

LEASE_SECONDS, BUDGET = 0.02, 60
GRID = {name: {"min": 0, "max": 9, "type": "integer"} for name in "ab"}


class Walker:
    """One study, and what its workers have been told."""

    def __init__(self, client, algorithm, schedule, rng):
        keys = {"schedule": schedule, "lease_seconds": LEASE_SECONDS, "pause_after_failures": 0}
        definition = make_definition(algorithm, population=6, variables=GRID, budget=BUDGET, **keys)
        self.study, self.rng = client.create_study(definition), rng
        self.designs, self.results, self.requests, self.reissues = {}, {}, {}, 0
        self.ask()

    def pick(self):
        """Mostly a candidate without a result."""
        untold = sorted(self.designs.keys() - self.results.keys())
        return self.rng.choice(untold if untold and self.rng.random() < 0.8 else sorted(self.designs))

    def ask(self):
        request_id = f"request {len(self.requests)}"
        batch = self.study.ask(self.rng.randint(1, 5), request_id=request_id)
        for candidate in batch:
            assert self.designs.setdefault(candidate.id, candidate.values) == candidate.values
            assert candidate.id not in self.results
            self.reissues += candidate.attempt > 1
        if len(batch):
            self.requests[request_id] = batch.ids.tolist()
        return batch

    def repeat_an_ask(self):
        request_id, ids = self.rng.choice(list(self.requests.items()))
        assert self.study.ask(len(ids), request_id=request_id).ids.tolist() == ids

    def tell(self, number=None):
        number, value = number or self.pick(), self.rng.random()
        if self.study.tell(number, {"f": value, "g": -value}).completed:
            assert number not in self.results, "counted twice"
            self.results[number] = value
        else:
            assert number in self.results or number in self.study.failures().ids

    def step(self):
        others = [lambda: self.study.fail(self.pick()), lambda: self.study.renew(self.pick())]
        self.rng.choice([self.ask, self.ask, self.repeat_an_ask, self.tell, self.tell, *others])()

    def check(self):
        status, stored, failed = self.study.status(), self.study.evaluations(), self.study.failures()
        assert list(zip(stored.ids, stored.outputs["f"], strict=True)) == sorted(self.results.items())
        assert list(stored.rows()) == [self.designs[number] for number in stored.ids]
        assert not self.results.keys() & set(failed.ids)
        assert status.spent + status.in_flight + status.pending == len(self.designs) <= BUDGET
        assert len({tuple(design.values()) for design in self.designs.values()}) == len(self.designs)

    def finish(self):
        while not (batch := self.ask()).finished:
            for number in batch.ids.tolist():
                self.tell(number)
        self.check()
        assert self.study.status().spent == BUDGET


@pytest.mark.slow
def test_asks_tells_expiries_and_kills_keep_the_books_straight(tmp_path):
    rng = random.Random(1)
    with Server(tmp_path / "studies.db") as server, connect(server.address) as client:
        schedules = ["async", "generational"] * 2
        walkers = [Walker(client, *choice, rng) for choice in zip(ALGORITHMS, schedules, strict=True)]
        for step in range(1, 301):
            rng.choice(walkers).step()
            if step % 120 == 0:
                server.restart()
            if step % 30 == 0:
                time.sleep(2 * LEASE_SECONDS)
                for walker in walkers:
                    walker.check()
        for walker in walkers:
            walker.finish()
        assert any(walker.reissues for walker in walkers)
