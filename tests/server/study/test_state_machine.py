"""Any order of asks, tells, failures, expiries, repairs, revisions and restarts keeps the books straight."""

import os
from dataclasses import replace

import numpy as np
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from manypeaks.core.definition import parse_definition
from manypeaks.core.errors import InputError
from manypeaks.server.study.answers.best import Gathered
from manypeaks.server.study.operations import importing, leases, lifecycle, repairs, revising
from manypeaks.server.study.runs import stories
from manypeaks.server.study.runs.open import OpenRuns
from tests.support.keepers import Harness
from tests.support.studies import ALGORITHMS, make_definition

GRID = {"a": {"min": 0, "max": 6, "type": "integer"}, "b": {"values": [0, 1, 2, 3]}}
EXAMPLES = int(os.environ.get("STATE_MACHINE_EXAMPLES", "15"))
picks = st.integers(0, 1000)


def singles(packs):
    candidates = OpenRuns(packs)
    alone = map(candidates.alone, sorted(candidates.ids))
    return [replace(pack, tags=list(pack.tags)) for pack in alone]


class StudyMachine(RuleBasedStateMachine):
    def __init__(self, store):
        super().__init__()
        self.store = store
        self.designs, self.results, self.requests, self.deadlines = {}, {}, {}, {}
        self.highest_a = 6

    @initialize(
        algorithm=st.sampled_from(ALGORITHMS),
        schedule=st.sampled_from(["async", "generational"]),
        retries=st.integers(0, 1),
        cap=st.sampled_from([0, 5]),
    )
    def create(self, algorithm, schedule, retries, cap):
        self.budget, self.cap = 20, cap
        keys = {"retries": retries, "max_in_flight": cap, "max_reissues": 1, "pause_after_failures": 0}
        definition = make_definition(
            algorithm, population=4, variables=GRID, budget=20, schedule=schedule, **keys
        )
        self.study, self.definition = Harness(self.store, definition), definition

    def states(self):
        return {
            story.run.id: story.state
            for _, story in self.study.do(lambda s: list(stories.list_runs(s, (), None, 0)))
        }

    def pick(self, number):
        return sorted(self.designs)[number % len(self.designs)]

    @rule(count=st.integers(0, 7))
    def ask(self, count):
        self.checked_ask(count)

    def checked_ask(self, count):
        request_id = f"request {len(self.requests)}"
        handout = self.study.ask(count, request_id)
        assert len(handout.ids) >= max(count, 1) or handout.shortfall
        for number, design in zip(handout.ids.tolist(), handout.designs.tolist(), strict=True):
            assert self.designs.setdefault(number, design) == design
            assert number not in self.results
            assert design[0] <= self.highest_a
            assert self.deadlines.get(number, 0) <= self.study.now, "handed out under a live lease"
            self.deadlines[number] = self.study.now + 60
        if len(handout.ids):
            self.requests[request_id] = handout.ids.tolist()
            assert not self.cap or self.study.ledger.pace.in_flight <= self.cap
        return handout

    @precondition(lambda self: self.requests)
    @rule(number=picks)
    def repeat_an_ask(self, number):
        request_id, ids = list(self.requests.items())[number % len(self.requests)]
        assert self.study.ask(len(ids), request_id).ids.tolist() == ids

    @precondition(lambda self: self.designs)
    @rule(numbers=st.lists(picks, min_size=1, max_size=4), value=st.floats(-1e30, 1e30))
    def tell(self, numbers, value):
        for number in map(self.pick, numbers):
            if self.study.tell([number], value).completed:
                assert number not in self.results, "counted twice"
                self.results[number] = value
            else:
                is_open = self.states()[number] == "running"
                assert not is_open, "a result was lost"

    @precondition(lambda self: self.designs)
    @rule(number=picks, no_fault=st.booleans())
    def fail(self, number, no_fault):
        spent = self.study.ledger.budget.spent
        if self.study.fail(self.pick(number), no_fault=no_fault).failed:
            self.deadlines[self.pick(number)] = 0
        assert not no_fault or self.study.ledger.budget.spent == spent

    @precondition(lambda self: self.designs)
    @rule(numbers=st.lists(picks, max_size=3))
    def retry(self, numbers):
        before, ids = self.states(), [self.pick(number) for number in numbers]
        try:
            retried = self.study.do(repairs.retry, ids)
        except InputError as error:
            assert "outside" in str(error) or error.field == "budget"
            assert self.states() == before
            return
        closed = ("completed", "failed", "retracted") if ids else ("failed",)
        inside = [number for number in ids or before if self.designs[number][0] <= self.highest_a]
        assert set(retried) == {number for number in inside if before[number] in closed}
        assert self.study.do(repairs.retry, ids) == []
        for number in retried:
            self.results.pop(number, None)
            self.deadlines[number] = 0

    @precondition(lambda self: self.designs)
    @rule(numbers=st.lists(picks, min_size=1, max_size=2))
    def retract(self, numbers):
        ids, issued = [self.pick(number) for number in numbers], self.study.ledger.budget.issued
        self.study.do(repairs.retract, ids, "a slip")
        assert self.study.do(repairs.retract, ids, "a slip") == 0
        assert self.study.ledger.budget.issued == issued
        for number in ids:
            self.results.pop(number, None)
            assert self.states()[number] == "retracted"

    @precondition(lambda self: self.designs)
    @rule(number=picks, value=st.floats(-9, 9))
    def supply_a_result(self, number, value):
        number, column = self.pick(number), np.array([value])
        state, design = self.states()[number], self.designs[number]
        summary = self.study.do(importing.import_evaluations, np.array([design]), {"f": column, "g": column})
        if design[0] <= self.highest_a and state != "pending":
            assert summary.imported == (state in ("failed", "retracted"))
        if summary.imported:
            self.results[number] = value

    @rule(highest_a=st.integers(3, 8), limit=st.floats(-1, 1))
    def revise(self, highest_a, limit):
        variables = {**GRID, "a": {**GRID["a"], "max": highest_a}}
        revised = {**self.definition, "variables": variables, "constraints": {"f": {"max": limit}}}
        self.study.do(revising.revise, parse_definition(revised), {})
        assert self.study.do(revising.revise, parse_definition(revised), {}) == []
        self.highest_a = highest_a

    @rule()
    def look_at_the_result(self):
        best = self.study.do(
            lambda study: study.history.read_scattered(Gathered.of(study).own_set().results.keys)
        )
        answers = {number for number in self.results if self.designs[number][0] <= self.highest_a}
        assert set(best.ids.tolist()) <= answers
        assert bool(len(best)) == bool(answers)

    @precondition(lambda self: self.designs)
    @rule(number=picks)
    def renew(self, number):
        self.study.do(leases.renew, [self.pick(number)])

    @rule(seconds=st.sampled_from([10, 61]))
    def let_time_pass(self, seconds):
        self.study.now += seconds

    @rule()
    def restart(self):
        self.study.restart()

    @rule()
    def raise_the_budget(self):
        self.budget += 3
        self.study.do(lifecycle.update, {"budget": self.budget})

    @invariant()
    def the_books_balance(self):
        ledger, stored, failed = self.study.ledger, self.study.evaluations(), self.study.failures()
        assert sorted(zip(stored.ids.tolist(), stored.outputs[:, 0], strict=True)) == sorted(
            self.results.items()
        )
        assert stored.designs.tolist() == [self.designs[number] for number in stored.ids]
        assert not self.results.keys() & {failure.id for failure in failed}
        states = self.states()
        assert states.keys() == self.designs.keys()
        assert (ledger.budget.results, ledger.budget.failed) == (len(stored), len(failed))
        assert (ledger.budget.imported, ledger.designs.retracted) == (
            stored.imported.sum(),
            [*states.values()].count("retracted"),
        )
        assert (
            ledger.budget.spent + ledger.pace.in_flight + ledger.pace.pending
            == ledger.budget.issued
            <= self.budget
        )
        if not ledger.extent.takebacks:
            assert ledger.budget.issued + ledger.budget.imported == len(self.designs)
        assert len(np.unique(list(self.designs.values()), axis=0)) == len(self.designs)

    @invariant()
    def the_stored_candidates_are_those_in_memory(self):
        held, stored = self.study.do(lambda study: (study.open.packs, study.session.stored_packs()))
        assert singles(stored) == singles(held)

    def teardown(self):
        """From any state, willing workers finish the study exactly."""
        if not hasattr(self, "study"):
            return
        self.let_time_pass(61)
        while not (handout := self.checked_ask(3)).finished:
            assert self.study.tell(handout.ids.tolist()).completed == len(handout.ids) > 0
        inside = sum(design[0] <= self.highest_a for design in self.designs.values())
        assert self.study.ledger.budget.spent == self.budget or inside == 4 * (self.highest_a + 1)


def test_the_invariants_hold(store):
    options = settings(
        max_examples=EXAMPLES, stateful_step_count=40, deadline=None, database=None, phases=[Phase.generate]
    )
    run_state_machine_as_test(seed(EXAMPLES)(lambda: StudyMachine(store)), settings=options)
