"""A candidate's life, through a real server. What depends on the clock is in test_leases."""

import asyncio
import math

import grpc
import numpy as np
import pytest

from manypeaks.client import InvalidInputError, StudyPausedError, TellSummary
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support.studies import ALGORITHMS, finish, make_definition, outputs_of, tell_all


def test_the_first_result_stands(client):
    study = client.create_study(make_definition())
    ids = study.ask(2).ids
    assert study.tell(ids, {"f": [1, 2], "g": [3, 4]}) == TellSummary(2, 0, 0)
    assert study.tell(ids, {"f": [0, 0], "g": [0, 0]}) == TellSummary(0, 0, 2)
    assert study.fail(ids, "too late") == TellSummary(0, 0, 2)
    assert study.evaluations().outputs["f"].tolist() == [1, 2]


def test_a_repeated_ask_returns_the_same_candidates(client):
    study = client.create_study(make_definition())
    first = study.ask(3, request_id="once")
    tell_all(study, first)
    assert list(study.ask(3, request_id="once")) == list(first)
    assert study.ask(1).ids.tolist() == [4]


def test_a_non_finite_output_is_a_failed_run_and_is_never_ranked(client):
    study = client.create_study(make_definition(budget=10))
    ids = study.ask(3).ids
    told = study.tell(ids, {"f": [math.nan, 1, 2], "g": [1, math.inf, 2], "extra": [1, 1, math.nan]})
    assert told == TellSummary(1, 2, 0)
    assert study.failures().reasons == ["the output 'f' is nan", "the output 'g' is inf"]
    assert study.result().ids.tolist() == study.evaluations().ids.tolist() == [3]
    status = finish(study).status()
    assert (status.completed, status.failed) == (8, 2)


def test_a_retry_is_free_and_a_repeated_report_does_not_use_one(client):
    study = client.create_study(make_definition(retries=1))
    (first,) = study.ask(1)
    assert study.tell([], {}, failures={first.id: "one"}, request_id="r").failed == 1
    (again,) = study.ask(1)
    assert (again.id, again.values, again.attempt) == (first.id, first.values, 2)
    assert study.tell([], {}, failures={first.id: "one"}, request_id="r").repeated == 1
    assert study.status().spent == 0
    study.fail(first.id, "two\0" + "é" * 5000 + "end")
    assert study.failures().reasons[0].endswith("éend")
    assert study.ask(1).ids.tolist() == [2]


def test_a_stale_worker_cannot_end_anothers_attempt(client):
    stale = client.create_study(make_definition())
    current = client.get_study(stale.name)
    ids = stale.ask(1).ids
    current.release()
    assert current.ask(1).ids == ids
    assert (stale.release(ids), stale.fail(ids, "pre-empted").repeated) == (0, 1)
    assert (current.status().in_flight, current.fail(ids, "diverged").failed) == (1, 1)


def test_a_masked_cell_is_no_result(client):
    study = client.create_study(make_definition())
    told = study.tell(study.ask(2).ids, {"f": np.ma.array([1, -999], mask=[0, 1]), "g": (1, 2)})
    assert (told.completed, told.failed) == (1, 1)


def test_a_streak_of_failures_pauses_the_study_until_it_is_resumed(client):
    study = client.create_study(make_definition(pause_after_failures=3))
    with pytest.raises(StudyPausedError, match=r"3 failed runs in a row.*no licence"):
        for batch in study.batches(1):
            study.fail(batch.ids, "no licence")
    assert (study.status().failed, study.status().state, study.ask(1).shortfall) == (3, "paused", "paused")
    study.resume()
    assert finish(study).status().completed == 97


def test_quick_crashes_among_slow_good_runs_are_no_streak(client):
    study = client.create_study(make_definition(pause_after_failures=3))
    ids = study.ask(8).ids
    study.fail(ids[::2], "mesh")
    assert study.status().paused_by_failures
    study.tell(ids[3], {"f": 1, "g": 1})
    assert study.status().state == "running"


def test_a_paused_study_still_takes_results(client):
    study = client.create_study(make_definition())
    batch = study.ask(2)
    assert study.pause().state == "paused"
    assert (len(study.ask(1)), tell_all(study, batch).completed) == (0, 2)
    study.resume()
    assert len(study.ask(1)) == 1


def test_a_short_ask_says_why(client):
    study = client.create_study(make_definition(max_in_flight=4, budget=12))
    capped = study.ask(6)
    assert (len(capped), capped.shortfall) == (4, "wait")
    study.update(max_in_flight=0)
    rest = study.ask(20)
    assert (len(rest), rest.shortfall, study.ask(1).finished) == (8, "budget_spent", False)
    tell_all(study, capped), tell_all(study, rest)
    assert study.ask(1).finished


@pytest.mark.parametrize(
    ("schedule", "given", "shortfall"), [("async", 35, None), ("generational", 10, "wait")]
)
def test_only_the_generational_schedule_waits(client, schedule, given, shortfall):
    batch = client.create_study(make_definition(schedule=schedule)).ask(35)
    assert (len(batch), batch.shortfall) == (given, shortfall)


@pytest.mark.parametrize("schedule", ["async", "generational"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_small_space_is_simulated_once_and_ends_exhausted(client, algorithm, schedule):
    variables = {
        "a": {"min": 1, "max": 9, "type": "integer", "scale": "log"},
        "b": {"values": [0.5, 1, 2, 7]},
    }
    variables["c"] = {"values": ["x", "y"]}
    study = client.create_study(make_definition(algorithm, variables=variables, schedule=schedule))
    designs = []
    for batch in study.batches(7):
        designs += [tuple(candidate.values.values()) for candidate in batch]
        study.tell(
            batch.ids, {**outputs_of(batch.values), "f": np.where(batch.ids % 9, batch.values["a"], np.nan)}
        )
    assert len(designs) == len(set(designs)) == 72
    assert (study.status().state, study.ask(1).shortfall) == ("exhausted", "exhausted")


def test_imports_are_free_parents_and_rows_without_outputs_go_first(client):
    study = client.create_study(make_definition("mommop", budget=20))
    values = {"a": [0.5, 0.1, 5.0, 0.5, 0.3], "b": [0.0, 0.2, 1.0, 0.0, 0.7]}
    summary = study.import_evaluations(values, {"f": [-9, 4, 1, None, None]})
    assert (summary.imported, summary.queued, summary.duplicates, summary.outside) == (2, 1, 1, (2,))
    baseline = study.ask(1)
    assert baseline.x.tolist() == [[0.3, 0.7]]
    tell_all(study, baseline)
    assert finish(study).result().x[0].tolist() == [0.5, 0.0]
    assert (study.status().completed, study.evaluations().imported.sum()) == (20, 2)


def test_an_imported_result_spares_a_queued_design_its_run(client):
    study = client.create_study(make_definition("mommop", budget=20))
    values = {"a": [0.1, 0.2, 0.3], "b": [0.0, 0.0, 0.0]}
    study.import_evaluations(values)
    running = study.ask(1)
    summary = study.import_evaluations(values, {"f": [1, 2, None]})
    assert (summary.imported, summary.queued, summary.duplicates) == (1, 0, 2)
    tell_all(study, running)
    stored = finish(study).evaluations()
    assert (study.status().completed, stored.x[stored.imported].tolist()) == (20, [[0.2, 0.0]])
    assert len(np.unique(stored.x, axis=0)) == 21


def test_an_import_with_an_infinite_result_is_refused_whole(client):
    study = client.create_study(make_definition())
    with pytest.raises(InvalidInputError, match=r"outputs\.g\[1\]"):
        study.import_evaluations({"a": [0, 1], "b": [0, 1]}, {"f": [1, 2], "g": [1, float("inf")]})
    assert study.status().imported == 0


def test_a_thousand_waiting_workers_do_not_hold_up_a_tell(client, address):
    study = client.create_study(make_definition(schedule="generational", budget=20))
    generation = study.ask(10)

    async def scenario():
        async with grpc.aio.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            stub, request = OptimizerServiceStub(channel), pb.AskRequest(study=study.name, count=1)
            request.wait.seconds = 300
            waiting = [asyncio.ensure_future(stub.Ask(request)) for _ in range(1000)]
            await stub.GetStudy(pb.GetStudyRequest(name=study.name))
            await asyncio.to_thread(study.tell, generation.ids[:9], {"f": range(9), "g": range(9)})
            assert not any(call.done() for call in waiting)
            await asyncio.to_thread(study.tell, generation.ids[9], {"f": 1, "g": 1})
            answers = asyncio.as_completed(waiting)
            ids = [(await next(answers)).ids[0] for _ in range(10)]
            await asyncio.to_thread(study.tell, ids, {"f": range(10), "g": range(10)})
            return [(await answer).finished for answer in answers]

    assert asyncio.run(scenario()) == [True] * 990
