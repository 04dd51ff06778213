"""Retry, retract, failures that are no design's fault, and the record of each run."""

import numpy as np
import pytest

from manypeaks.client import InvalidInputError, NoFaultError, Record, Setup, StudyPausedError, optimize
from manypeaks.client.connection import open_storage
from manypeaks.v1 import optimizer_pb2 as pb
from tests.stored.make import CHOICES
from tests.support.studies import assert_same_rows, finish, make_definition, outputs_of, tell_all

ONE = {"f": 1, "g": 1}
GAUGES = {"a": {"values": [1, 2, 3, 4]}, "b": {"value": 0}}


@pytest.fixture
def study(client):
    return client.create_study(make_definition(budget=20))


def counts(study):
    status = study.status()
    return status.completed, status.failed, status.retracted, status.pending, status.spent


def test_failed_designs_run_again_under_their_ids_at_no_cost(storage):
    with open_storage(storage, own=True) as client:
        study = client.create_study(make_definition("mommop", variables=GAUGES, budget=4, population=4))
        batch = study.ask(4)
        best = batch.ids[batch.values["a"].argmin()]
        for reason in ("no licence", "again"):
            study.fail(best, reason)
            tell_all(study, batch)
            assert (study.status().state, study.result().values["a"][0]) == ("exhausted", 2)
            assert (study.retry(), study.retry(), counts(study)) == ([best], [], (3, 0, 0, 1, 3))
            assert study.ask(4).ids.tolist() == [best]
        study.tell(best, {"f": 0})
    with open_storage(storage, own=True) as client:
        study = client.get_study(study.name)
        run = study.run(best)
        assert (study.result().ids[0], counts(study), len(study.failures())) == (best, (4, 0, 0, 0, 4), 0)
        assert (run.state, run.attempts) == ("completed", 3)
        assert [earlier.error for earlier in run.earlier] == ["no licence", "again"]


@pytest.mark.parametrize("choice", CHOICES)
def test_the_search_goes_on_as_if_a_retracted_value_had_never_been_told(client, choice):
    algorithm, options = CHOICES[choice]
    twins = [client.create_study(make_definition(algorithm, options=options, budget=30)) for _ in range(2)]
    for study, slip in zip(twins, (-1e3, 1e3), strict=True):
        batch = study.ask(10)
        outputs = outputs_of(batch.values)
        outputs["f"][2] = slip
        study.tell(batch.ids, outputs)
        study.import_evaluations({"a": [0.1], "b": [1]}, ONE)  # which has the algorithm hear them all
        assert (3 in study.result().ids) == (slip < 0) or algorithm != "mommop"
        study.retract(3, "a slip")
        assert 3 not in {*study.result().ids, *finish(study).evaluations().ids}
    assert_same_rows(twins[0].evaluations(), twins[1].evaluations())


@pytest.mark.slow
@pytest.mark.parametrize("population", [10, 100])
def test_a_repair_keeps_the_optima_that_refine_has_polished(client, population):
    box = {"min": -6, "max": 6}
    keys = {"variables": {"a": box, "b": box}, "budget": 8000, "population": population}
    study = client.create_study(make_definition("mommop", options={"refine": True}, **keys))
    for batch in study.batches():
        study.tell(batch.ids, {"f": np.cos(2 * batch.x).sum(axis=1)})

    def optima():
        result = study.result()
        return {tuple(x) for x in np.round(result.x[result.outputs["f"] < -2 + 1e-7]).tolist()}

    before = optima()
    study.retract(1, "a slip")
    assert optima() == before and len(before) > 10


def test_a_retracted_result_stays_on_record_and_an_import_mends_it(study):
    batch = study.ask(1)
    study.tell(1, {"f": 0.0, "g": 1})
    study.tell(1, {"f": 7.5, "g": 1})
    assert study.status().warnings
    assert (study.retract(1, "a typing slip"), study.retract([1], "twice")) == (1, 0)
    run = study.run(1)
    assert (run.state, run.reason, run.outputs["f"]) == ("retracted", "a typing slip", 0.0)
    assert (counts(study), len(study.evaluations()), study.status().warnings) == ((0, 0, 1, 0, 1), 0, ())
    assert not study.tell(1, {"f": 0.0, "g": 1}).completed
    assert "is retracted" in study.tell(1, {"f": 7.5, "g": 1}).conflicts[1]

    summary = study.import_evaluations(batch.values, {"f": 7.5, "g": 1})
    assert (summary.imported, summary.mended, counts(study)) == (1, 1, (0, 0, 0, 0, 1))
    assert (study.result().ids.tolist(), study.result().outputs["f"].tolist()) == ([1], [7.5])
    assert [earlier.reason for earlier in study.run(1).earlier] == ["a typing slip"]
    assert study.import_evaluations(batch.values, {"f": 7.5, "g": 1}).duplicates == 1


def test_an_import_gives_a_failed_or_retried_design_its_result(study):
    batch = study.ask(3)
    study.fail([1, 2], "no licence")
    study.retry(2)
    assert study.import_evaluations(batch.values, {"f": [1, 2, 3], "g": [1, 2, 3]}).imported == 2
    assert [run.state for run in study.runs([1, 2, 3])] == ["completed", "completed", "running"]
    assert (len(study.failures()), study.evaluations().ids.tolist()) == (0, [1, 2])


def test_an_open_run_can_be_retracted(study):
    study.ask(1)
    study.retract(1, "it hangs the licence server")
    assert (study.tell(1, ONE).completed, study.ask(1).ids.tolist()) == (0, [2])
    assert [run.id for run in study.runs(state="retracted")] == [1]


def test_a_repeated_tell_does_not_undo_a_retry(study):
    study.ask(1)
    study.tell(1, ONE)
    study.retry(1)
    assert (study.tell(1, ONE).repeated, study.fail(1).repeated, study.run(1).state) == (1, 1, "pending")
    assert study.ask(1).attempts.tolist() == [2]
    assert study.tell(1, ONE).completed == 1


def test_a_repeated_request_takes_nothing_back_twice(study):
    study.ask(1)
    study.fail(1)
    request = pb.RetryRunsRequest(study=study.name, ids=[1], request_id="once")
    first = study._transport.call("RetryRuns", request)
    study.tell(study.ask(1).ids, ONE)
    assert study._transport.call("RetryRuns", request) == first
    assert study.run(1).state == "completed"


@pytest.mark.parametrize(
    ("repair", "message"),
    [
        (lambda study: study.retry([1, 99]), "has no run 99"),
        (lambda study: study.retry(setup="other"), "no run has 'other'"),
        (lambda study: study.retry([1], setup="other"), "one or the other"),
        (lambda study: study.retract([1, 0], "why"), "has no run 0"),
        (lambda study: study.retract(1, " "), "reason: must say why"),
        (lambda study: study.retract([], "why"), "name the runs"),
        (lambda study: study.set_baseline(7), "has no run 7"),
        (lambda study: study.run(7), "has no run 7"),
        (lambda study: study.tell(2, ONE, records={2: Record(worker="\x1b[2J")}), "printable"),
    ],
)
def test_a_refused_repair_changes_nothing(study, repair, message):
    study.ask(2)
    study.tell(1, ONE)
    before = study.status()
    with pytest.raises(InvalidInputError, match=message):
        repair(study)
    assert study.status() == before
    assert study.retry([]) == []


def test_an_imported_run_is_simulated_again_only_within_the_budget(client):
    study = client.create_study(make_definition(budget=10))
    study.import_evaluations({"a": [0.5], "b": [1]}, ONE)
    finish(study)
    with pytest.raises(InvalidInputError, match="budget: has room for 0"):
        study.retry(1)
    study.update(budget=11)
    study.retry(1)
    assert (counts(finish(study)), study.run(1).imported) == ((11, 0, 0, 0, 11), False)


def test_an_outage_that_is_no_designs_fault_costs_nothing_and_teaches_nothing(tmp_path):
    def down(values):
        raise NoFaultError("no licence")

    definition = make_definition("mommop", options={"surrogate": True}, budget=25, pause_after_failures=5)
    with pytest.raises(StudyPausedError, match=r"(?s)after 5 failed runs.*no licence.*`retry`"):
        optimize(down, definition, storage=tmp_path / "outage.db")
    histories = []
    for storage in (tmp_path / "outage.db", tmp_path / "calm.db"):
        optimize(outputs_of, definition, storage=storage)
        with open_storage(storage, own=False) as client:
            study = client.get_study(definition["name"])
            assert counts(study) == (25, 0, 0, 0, 25)
            histories.append(study.evaluations())
    assert_same_rows(*histories)


def test_retry_ends_a_pause_and_a_lasting_outage_brings_it_back(client):
    study = client.create_study(make_definition(pause_after_failures=3))
    study.fail(study.ask(4).ids[:3])
    study.tell(4, ONE)
    study.fail(study.ask(3).ids)
    assert study.status().paused_by_failures
    assert (study.retry(), study.status().state) == ([1, 2, 3, 5, 6, 7], "running")
    study.fail(study.ask(3).ids)
    assert study.status().paused_by_failures


def test_each_run_has_a_record(study, monkeypatch):
    monkeypatch.setenv("MANYPEAKS_WORKER_NAME", "node 7")
    batch = study.ask(3)
    study.tell(1, ONE)
    study.tell((), {}, failures={2: "why"}, records={2: Record(seconds=90, folder="/runs/2")})
    done, failed, running = study.runs()
    assert [run.state for run in (done, failed, running)] == ["completed", "failed", "running"]
    assert [dict(run.values) for run in (done, failed, running)] == list(batch.rows())
    assert {run.worker for run in (done, failed, running)} == {"node 7"}
    assert done.seconds == pytest.approx((done.finished - done.handed_out).total_seconds(), abs=1e-4)
    assert (failed.seconds, failed.folder, failed.error, running.finished) == (90, "/runs/2", "why", None)


def test_runs_come_in_pages(client):
    study = client.create_study(make_definition(budget=3000, population=2500, pause_after_failures=0))
    ids = study.ask(2500).ids
    study.tell(
        ids[:1200], {"f": np.arange(1200), "g": np.arange(1200)}, failures=dict.fromkeys(ids[1200:2400], "")
    )
    study.retract(ids[1100:1300], "why")
    states = {run.id: run.state for run in study.runs()}
    assert [states[n] for n in ids] == ["completed"] * 1100 + ["retracted"] * 200 + ["failed"] * 1100 + [
        "running"
    ] * 100


def test_a_mix_of_setups_is_a_warning_until_one_is_retried(study):
    setups = [Setup("old", {"deck.inp": "1", "run.sh": "2"}), Setup("new", {"deck.inp": "3", "run.sh": "2"})]
    for setup in (setups[0], *setups):
        (number,) = study.ask(1).ids
        study.tell(number, ONE, records={number: Record(setup=setup.fingerprint)}, setups=[setup])
    (warning,) = study.status().warnings
    assert "differ in deck.inp: 2 from old, 1 from new" in warning
    assert (study.retry(setup="old"), study.status().warnings, study.retry(setup="old")) == ([1, 2], (), [])
