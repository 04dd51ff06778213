"""Repairs and revisions in any order, beside a plain model of what must become of each design."""

import random
from dataclasses import dataclass

import pytest

from manypeaks.client import InvalidInputError
from manypeaks.client.connection import open_storage
from manypeaks.server.study.upgrades import OUTSIDE
from tests.support.studies import make_definition

OPEN = ("pending", "running")


@dataclass
class Expected:
    a: float
    state: str  # a run's state, or "shut out" for one that only a revision has retracted
    reason: str = ""
    f: float | None = None


class User:
    """Does things to a study whose variable `a` runs from 0 to `high`, and notes what should follow."""

    def __init__(self, client, seed):
        self.client, self.random, self.high, self.designs = client, random.Random(seed), 1.0, {}
        self.definition = make_definition("mommop", population=4, budget=500, pause_after_failures=0)
        self.study = client.create_study(self.bounded())

    def bounded(self):
        return {**self.definition, "variables": {"a": {"min": 0, "max": self.high}}}

    def pick(self, *states):
        numbers = [number for number, design in self.designs.items() if not states or design.state in states]
        return self.random.choice(numbers) if numbers else None

    def queue(self):
        self.study.import_evaluations({"a": [a := self.random.uniform(0, self.high)]})
        self.designs[len(self.designs) + 1] = Expected(a, "pending")

    def ask(self):
        (candidate,) = self.study.ask()
        pending = [number for number, design in self.designs.items() if design.state == "pending"]
        assert candidate.id == min(pending, default=len(self.designs) + 1)
        assert candidate.values["a"] <= self.high
        self.designs[candidate.id] = Expected(candidate.values["a"], "running")

    def tell(self):
        if number := self.pick("running", "retracted"):
            self.study.tell(number, {"f": (f := self.random.random())})
            if self.designs[number].state == "running":
                self.designs[number].state, self.designs[number].f = "completed", f

    def fail(self):
        if number := self.pick("running"):
            self.study.fail(number, "crashed")
            self.designs[number].state = "failed"

    def retract(self):
        if number := self.pick("shut out") or self.pick():
            design, reason = self.designs[number], self.random.choice(["a slip", "hangs", OUTSIDE])
            assert self.study.retract(number, reason) == (design.state != "retracted")
            if design.state != "retracted":
                self.designs[number] = Expected(design.a, "retracted", reason)

    def retry(self):
        if not (number := self.pick()):
            return
        if (design := self.designs[number]).state in OPEN:
            assert self.study.retry(number) == []
        elif design.a > self.high:
            with pytest.raises(InvalidInputError, match="outside"):
                self.study.retry(number)
        else:
            assert self.study.retry(number) == [number]
            self.designs[number] = Expected(design.a, "pending")

    def revise(self):
        self.high = self.random.choice([high for high in (0.2, 0.5, 1.0) if high != self.high])
        self.client.revise_study(self.bounded())
        for design in self.designs.values():
            if design.state in ("pending", "shut out"):
                design.state, design.reason = (
                    ("pending", "") if design.a <= self.high else ("shut out", OUTSIDE)
                )

    def check(self):
        expected = {
            n: (d.a, d.state.replace("shut out", "retracted"), d.reason) for n, d in self.designs.items()
        }
        assert {run.id: (run.values["a"], run.state, run.reason) for run in self.study.runs()} == expected
        results = self.study.evaluations()
        told = {number: design.f for number, design in self.designs.items() if design.state == "completed"}
        assert dict(zip(results.ids, results.outputs["f"], strict=True)) == told
        status, states = self.study.status(), [state for _, state, _ in expected.values()]
        counts = status.pending, status.in_flight, status.failed, status.retracted
        assert counts == tuple(map(states.count, (*OPEN, "failed", "retracted")))


@pytest.mark.parametrize("seed", range(4))
def test_each_design_is_as_its_user_last_left_it(tmp_path, seed):
    with open_storage(tmp_path / "s.db", own=True) as client:
        user = User(client, seed)
        steps = [user.queue, user.ask, user.tell, user.fail, user.retract, user.retry, user.revise]
        for step in user.random.choices(steps, [3, 4, 3, 1, 1, 2, 3], k=80):
            step()
            user.check()
        assert set(user.study.result().ids) <= {n for n, d in user.designs.items() if d.f is not None}


def test_a_retraction_outlasts_the_revision_that_would_let_its_design_in_again(tmp_path):
    with open_storage(tmp_path / "s.db", own=True) as client:
        study = client.create_study(definition := make_definition())
        study.import_evaluations({"a": [0.9], "b": [1.0]})
        client.revise_study(
            {**definition, "variables": {**definition["variables"], "a": {"min": 0, "max": 0.5}}}
        )
        assert study.retract(1, "hangs the solver") == 1
    with open_storage(tmp_path / "s.db", own=True) as client:
        study = client.revise_study(definition)
        assert (study.run(1).state, study.run(1).reason) == ("retracted", "hangs the solver")
        assert study.ask().ids.tolist() == [2]
