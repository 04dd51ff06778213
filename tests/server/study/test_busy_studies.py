"""A computation in a study holds up neither its leases nor other studies."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from manypeaks.client.connection import open_storage
from manypeaks.server.study.answers import modelling
from manypeaks.server.study.operations import asking
from manypeaks.server.study.search import generations
from tests.support.keepers import Harness
from tests.support.studies import make_definition, outputs_of


@contextmanager
def stuck_in(monkeypatch, module, name, call):
    """The body runs while `call` is in the module's function. Later calls of that pass through."""
    entered, released, function = threading.Event(), threading.Event(), getattr(module, name)

    def stall(*arguments):
        if not entered.is_set():
            entered.set()
            assert released.wait(60), "the body waited for the computation"
        return function(*arguments)

    monkeypatch.setattr(module, name, stall)
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(call)
        assert entered.wait(60)
        try:
            yield
        finally:
            released.set()
        outcome.result()


def taking(seconds, operation, *arguments):
    def slow(study):
        value = operation(study, *arguments)
        study.session.seconds_taken += seconds
        return value

    return slow


def test_a_lease_starts_when_its_turn_ends(store):
    study = Harness(store, make_definition(lease_seconds=60))
    commands = [study.command(asking.ask, 1), study.command(taking(100, lambda _: None))]
    study.keeper.take_turn(commands, [], study.reachable)
    study.now += 159
    assert study.ask().ids.tolist() == [2]
    study.now += 2
    assert study.ask().ids.tolist() == [1]


def test_a_long_ask_is_answered_before_the_next_is_begun(store):
    study = Harness(store, make_definition())
    asks = [study.command(taking(seconds, asking.ask, 1)) for seconds in (0, 5, 0)]
    for command in asks:
        command.goes_last = True
    assert study.keeper.take_turn(asks, [], study.reachable) == asks[:2]
    assert study.ledger.pace.in_flight == 2


def test_asks_that_a_long_turn_left_are_all_answered(tmp_path, monkeypatch):
    monkeypatch.setattr("manypeaks.server.keeper._LONG_TURN_SECONDS", 0.0)
    with open_storage(tmp_path / "s.db", own=True) as client, ThreadPoolExecutor(8) as pool:
        study = client.create_study(make_definition())
        study.pause()
        batches = [pool.submit(study.ask, wait=60) for _ in range(8)]
        study.resume()
        assert sorted(batch.result().ids[0] for batch in batches) == list(range(1, 9))


def test_a_renewal_is_answered_while_the_search_computes(storage, monkeypatch):
    with open_storage(storage, own=True) as client:
        study = client.create_study(make_definition("mommop", options={"refine": True}, lease_seconds=30))
        held = study.ask(None)
        with stuck_in(monkeypatch, generations, "propose_unseen", study.ask):
            assert study.note_jobs({held.ids[0]: "job 7"}) == []
            assert study.renew(held.ids) == 30
        assert study.run(held.ids[0]).job == "job 7"


def test_a_renewal_beside_a_busy_study_holds_on_every_replica(store):
    study = Harness(store, make_definition(lease_seconds=60))
    study.now = time.time() - 100
    study.ask(2)
    store.note_renewal(study.do(lambda loaded: loaded.session.uid), [1], 60)
    study.restart()
    study.now += 100
    assert study.ask(2).ids.tolist() == [2, 3]
    study.now += 3600
    assert study.ask().ids.tolist() == [1]


@pytest.mark.parametrize("question", ["predict", "explain"])
def test_a_small_model_does_not_wait_for_a_large_one(tmp_path, monkeypatch, question):
    design = {"a": 0.5, "b": 0.5}
    with open_storage(tmp_path / "s.db", own=True) as client:
        small, large = (client.create_study(make_definition("mommop")) for _ in range(2))
        values = dict(zip("ab", np.random.default_rng(1).random((2, 20)), strict=True))
        small.import_evaluations(values, outputs_of(values))
        large.import_evaluations(values, outputs_of(values) | {f"o{n}": values["a"] + n for n in range(20)})
        with stuck_in(monkeypatch, modelling, "Emulator", lambda: large.predict(design)):
            assert small.predict(design) if question == "predict" else small.explain()
