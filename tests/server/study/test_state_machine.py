"""Any order of asks, tells, failures, expiries and restarts keeps the books straight."""

import numpy as np
from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from manypeaks.server.study import leases, lifecycle
from tests.support.keepers import Harness
from tests.support.studies import ALGORITHMS, make_definition

GRID = {"a": {"min": 0, "max": 6, "type": "integer"}, "b": {"values": [0, 1, 2, 3]}}
picks = st.integers(0, 1000)


class StudyMachine(RuleBasedStateMachine):
    def __init__(self, store):
        super().__init__()
        self.store = store
        self.designs, self.results, self.requests, self.deadlines = {}, {}, {}, {}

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
        self.study = Harness(self.store, definition)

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
            assert self.deadlines.get(number, 0) <= self.study.now, "handed out under a live lease"
            self.deadlines[number] = self.study.now + 60
        if len(handout.ids):
            self.requests[request_id] = handout.ids.tolist()
            assert not self.cap or self.study.ledger.in_flight <= self.cap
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
                assert number in self.results or number in [failure.id for failure in self.study.failures()]

    @precondition(lambda self: self.designs)
    @rule(number=picks)
    def fail(self, number):
        if self.study.fail(self.pick(number)).failed:
            self.deadlines[self.pick(number)] = 0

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
        assert (ledger.completed, ledger.failed) == (len(stored), len(failed))
        assert ledger.spent + ledger.in_flight + ledger.pending == len(self.designs) <= self.budget
        assert len(np.unique(list(self.designs.values()), axis=0)) == len(self.designs)

    @invariant()
    def the_stored_candidates_are_those_in_memory(self):
        held, stored = self.study.do(lambda study: (study.open, study.session.stored_candidates()))
        assert sorted(stored, key=lambda candidate: candidate.id) == [held[number] for number in sorted(held)]

    def teardown(self):
        """From any state, willing workers finish the study exactly."""
        if not hasattr(self, "study"):
            return
        self.let_time_pass(61)
        while not (handout := self.checked_ask(3)).finished:
            assert self.study.tell(handout.ids.tolist()).completed == len(handout.ids) > 0
        assert self.study.ledger.spent == min(self.budget, 28)


def test_the_invariants_hold(store):
    options = settings(max_examples=15, stateful_step_count=40, deadline=None, database=None)
    run_state_machine_as_test(seed(1)(lambda: StudyMachine(store)), settings=options)
