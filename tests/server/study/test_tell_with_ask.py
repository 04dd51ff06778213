"""A Tell that carries the next Ask: on the wire, in `batches()` and in the worker."""

import sqlite3
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest

from manypeaks.client import InvalidInputError, connect, optimize
from manypeaks.client.connection import open_storage
from manypeaks.client.wire.transport import Transport
from manypeaks.server.study.search import generations
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.examples.relay import LossyRelay
from tests.support.studies import assert_same_rows, finish, make_definition, outputs_of, tell_all

SCHEDULES = pytest.mark.parametrize("schedule", ["generational", "async"])


@pytest.fixture
def stub(address):
    with grpc.insecure_channel(address) as channel:
        yield OptimizerServiceStub(channel)


@pytest.fixture
def calls(monkeypatch):
    counts, call = Counter(), Transport.call
    monkeypatch.setattr(
        Transport, "call", lambda self, name, request: counts.update([name]) or call(self, name, request)
    )
    return counts


def tell_and_ask(study, batch, count, **keys):
    return study.tell(batch.ids, outputs_of(batch.values), ask=count, **keys)


def in_separate_calls(study, size):
    while len(batch := study.ask(size)):
        tell_all(study, batch)
    return study


def test_both_are_one_commit_and_a_repeat_gets_the_same_designs(tmp_path):
    with (
        open_storage(tmp_path / "s.db", own=True) as client,
        closing(sqlite3.connect(tmp_path / "s.db")) as file,
    ):
        study = client.create_study(make_definition(schedule="generational"))
        batch, commits = study.ask(None), "SELECT revision FROM manypeaks_studies"
        (before,) = file.execute(commits).fetchone()
        first = tell_and_ask(study, batch, None, ask_id="next")
        assert file.execute(commits).fetchone() == (before + 1,)
        again = tell_and_ask(study, batch, None, ask_id="next")
        assert (first.completed, again.repeated, first.next.ids[0]) == (10, 10, 11)
        assert list(first.next) == list(again.next) == list(study.ask(None, request_id="next"))


def test_a_refusal_of_either_part_changes_nothing(client, stub):
    study = client.create_study(make_definition())
    batch = study.ask()
    with pytest.raises(InvalidInputError, match=r"outputs\.g"):
        study.tell(batch.ids, {"f": [1.0]}, ask=3)
    with pytest.raises(InvalidInputError, match="ask: is -1"):
        tell_and_ask(study, batch, -1)
    for field, ask in (("next.count", {"count": -1}), ("next.study", {"study": "other"})):
        with pytest.raises(grpc.RpcError, match=field):
            stub.Tell(pb.TellRequest(study=study.name, failures=[{"id": 1}], next=ask))
    assert (study.status().spent, study.status().in_flight, study.status().pending) == (0, 1, 0)


def test_a_fault_in_the_ask_does_not_cost_the_results(tmp_path, monkeypatch):
    with open_storage(tmp_path / "s.db", own=True) as client:
        study = client.create_study(make_definition())
        batch = study.ask(None)
        monkeypatch.setattr(generations, "propose_unseen", lambda *_: 1 / 0)
        told = tell_and_ask(study, batch, 1)
        assert (told.completed, told.next, study.status().completed, study.status().in_flight) == (
            10,
            None,
            10,
            0,
        )


def test_the_results_are_stored_while_the_ask_waits(client, stub):
    study = client.create_study(make_definition(schedule="generational"))
    mine, others = study.ask(1), study.ask(None)
    outputs = [{"name": name, "numbers": [1.0]} for name in "fg"]
    ask = pb.AskRequest(count=1, wait={"seconds": 60})
    waiting = stub.Tell.future(pb.TellRequest(study=study.name, ids=mine.ids, outputs=outputs, next=ask))
    while not study.status().completed:
        assert not waiting.done()
    # The Ask that has waited is served before the one that comes with the last results.
    assert tell_and_ask(study, others, 1).next.ids.tolist() == [12]
    assert (waiting.result().completed_count, waiting.result().next.ids) == (1, [11])


@SCHEDULES
@pytest.mark.parametrize("size", [None, 3])
def test_batches_asks_with_its_tells_and_gets_the_same_designs(client, calls, schedule, size):
    carried = finish(client.create_study(make_definition(schedule=schedule)), size)
    assert calls["Ask"] == 3 < calls["Tell"]  # the first two batches, and the end
    plain = in_separate_calls(client.create_study(make_definition(schedule=schedule)), size)
    assert_same_rows(carried.evaluations(), plain.evaluations())


@SCHEDULES
def test_a_loop_that_is_left_holds_no_lease_and_resumes_as_if_it_had_not(client, schedule):
    study = client.create_study(make_definition(schedule=schedule))
    for number, batch in enumerate(study.batches()):
        tell_all(study, batch)
        if number == 2:
            break
    assert client.get_study(study.name).status().in_flight == 0
    whole = finish(client.create_study(make_definition(schedule=schedule)))
    assert_same_rows(finish(study).evaluations(), whole.evaluations())


def test_a_loop_that_looks_at_the_study_finds_nothing_leased_ahead(client):
    study = client.create_study(make_definition(budget=30))
    for batch in study.batches(2):
        tell_all(study, batch)
        status = study.status()
        assert (status.in_flight, status.pending) == (0, 0)
    assert status.completed == 30


def test_a_loop_that_asks_for_itself_gets_the_designs_leased_ahead(client):
    study = client.create_study(make_definition(schedule="generational"))
    batches = study.batches()
    for _ in range(3):
        tell_all(study, batch := next(batches))
    own = study.ask(None)
    assert own.ids[0] == batch.ids[-1] + 1
    tell_all(study, own)
    assert next(batches).ids[0] == own.ids[-1] + 1


def test_threads_that_share_a_handle_each_get_their_own_next_batch(client):
    study = client.create_study(make_definition(schedule="async", budget=120))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(finish, [study] * 4, [2] * 4))
    assert [run.attempts for run in study.runs()] == [1] * 120


def test_batches_goes_on_when_a_server_ignores_the_ask(client, monkeypatch):
    call = Transport.call

    def as_the_first_release(self, method, request):
        if method == "Tell":
            request.ClearField("next")
        return call(self, method, request)

    monkeypatch.setattr(Transport, "call", as_the_first_release)
    assert finish(client.create_study(make_definition()), 7).status().completed == 100


def test_a_lost_reply_loses_no_design(client, address):
    name = client.create_study(make_definition()).name
    with LossyRelay(address) as relay, connect(relay.address) as lossy:
        study = lossy.get_study(name)
        assert tell_and_ask(study, study.ask(2), 2).next.ids.tolist() == [3, 4]
    assert len(relay.requests("Tell")) == 2


def test_the_worker_asks_with_its_tells(calls):
    optimize(outputs_of, make_definition(budget=200))
    assert calls["Ask"] == 1 < calls["Tell"]
