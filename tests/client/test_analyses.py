"""Analyses through the Python client, `optimize` and the worker's loop."""

import itertools
import json
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from manypeaks.client import InvalidInputError, ManypeaksError, StudyConflictError, connect, optimize
from manypeaks.client.errors import SimulationError
from manypeaks.client.wire.endpoints import GrpcEndpoint
from manypeaks.client.worker.attempts import Outcome, PythonModel
from manypeaks.client.worker.loop import Crew, Worker
from manypeaks.client.worker.outbox import Outbox
from tests.support.commands import wait_until
from tests.support.two_analyses import ANALYSES, ROUGH, assert_filed_rightly, with_analyses


def static(values):
    return {"f": values["a"]}


def crash(values):
    return {"g": values["b"]}


def whole(values):
    return static(values) | crash(values)


MODELS = {"static": static, "crash": crash}


def test_batches_are_of_one_analysis_and_a_tell_under_another_is_refused(client):
    study = client.create_study(with_analyses({**ANALYSES, **ROUGH}, budget=8))
    elsewhere = client.get_study(study.name).ask(1, analyses="crash")
    here = study.ask(1, analyses=["static"])
    assert here.ids.tolist() == elsewhere.ids.tolist()
    for wrong in (None, "crash", "rough"):
        with pytest.raises(InvalidInputError, match="was handed out here for 'static'"):
            study.fail(here.ids, "diverged", analysis=wrong)
    assert study.release(here.ids, analysis="static") == study.release(here.ids, analysis="crash") == 1

    for batch in study.batches(3, analyses=MODELS):
        assert {candidate.analysis for candidate in batch} == {batch.analysis}
        study.tell(batch.ids, MODELS[batch.analysis](batch.values), analysis=batch.analysis)
    assert_filed_rightly(study, 8)
    status = study.status()
    assert [(one.completed, one.spent) for one in status.analyses.values()] == [(8, 2), (8, 6), (0, 0)]
    assert json.loads(json.dumps(status.to_dict()))["analyses"]["crash"]["completed"] == status.spent == 8
    assert [run["analysis"] for run in study.run(1).to_dict()["runs"]] == ["static", "crash"]
    assert study.run(1, analysis="crash").outputs == crash(study.run(1).values)


def test_a_whole_design_is_stored_while_its_stand_in_runs_elsewhere(client):
    study = client.create_study(with_analyses({**ANALYSES, **ROUGH}, budget=8))
    batch, other = study.ask(), client.get_study(study.name)
    study.tell(batch.ids, {"f": batch.values["a"], "g": [99]})
    for name in ("rough", "crash"):
        other.retry(batch.ids, analysis=name)
    assert other.ask(analyses="rough").ids.tolist() == study.ask().ids.tolist() == batch.ids.tolist()
    with pytest.raises(InvalidInputError, match="awaits a run of the stand-in"):
        study.tell(batch.ids, {"g": [-7]})
    assert study.tell(batch.ids, whole(batch.values)).completed == 1
    assert_filed_rightly(study, 1)


def test_a_name_that_the_study_lacks_is_never_sent(client):
    """An older server would ignore it."""
    study = client.create_study(with_analyses({}))
    batch = study.ask()
    study.tell(batch.ids, whole(batch.values))
    for call in (
        lambda: study.retract(1, "a slip", analysis="crash"),
        lambda: study.import_evaluations({"a": [0], "b": [0]}, {"f": [1], "g": [1]}, analysis="crash"),
        lambda: study.ask(analyses=["crash"]),
    ):
        with pytest.raises(InvalidInputError, match="the study has none"):
            call()
    status = study.status()
    assert (status.spent, type(status.spent), status.retracted, status.imported) == (1, int, 0, 0)
    assert not {"analyses", "partial"} & status.to_dict().keys()
    assert not {"analysis", "runs"} & study.run(1).to_dict().keys()


def test_a_server_that_drops_analyses_is_found_out_before_a_revision(client, monkeypatch):
    def send_as_to_an_older_server(self, method, request, send=GrpcEndpoint.send):
        request = type(request).FromString(request.SerializeToString())
        if method in ("CreateStudy", "ReviseStudy"):
            request.definition.ClearField("analyses")
        return send(self, method, request)

    monkeypatch.setattr(GrpcEndpoint, "send", send_as_to_an_older_server)
    definition = with_analyses()
    with pytest.raises(ManypeaksError, match="too old for analyses"):
        client.create_study(definition)
    with pytest.raises(ManypeaksError, match="too old for analyses, so nothing was changed"):
        client.revise({**definition, "constraints": {"f": {"max": 1}}})
    assert client.get_study(definition["name"]).status().revisions == 0


def test_an_import_takes_some_outputs_and_then_the_rest(client):
    study, design = client.create_study(with_analyses()), {"a": [0.5], "b": [1.0]}
    assert study.import_evaluations(design, {"f": [0.5]}).partial == 1
    assert study.import_evaluations(design, {"g": [1.0]}, analysis="crash").extended == 1
    assert_filed_rightly(study, 1)


def test_optimize_takes_a_function_for_each_analysis_and_repeats_only_what_failed(tmp_path):
    seen, definition, storage = [], with_analyses(), tmp_path / "s.db"

    def fails_once(values):
        return crash(values) if any(run.analysis == "crash" for run in seen) else 1 / 0

    def note(progress):
        seen.append(progress.run)

    assert len(optimize({**MODELS, "crash": fails_once}, definition, storage=storage, callback=note))
    with connect(storage=storage) as client:
        failures = client.get_study(definition["name"]).failures()
        assert failures.analyses == ["crash"]
        client.get_study(definition["name"]).retry()
    assert len({(run.id, run.analysis) for run in seen}) == len(seen) == 8
    optimize(MODELS, definition, storage=storage, callback=note)
    assert [(run.id, run.analysis, run.state) for run in seen[8:]] == [
        (failures.ids[0], "crash", "completed")
    ]


@pytest.mark.parametrize("simulate", [MODELS, whole])
def test_optimize_runs_either_form_in_other_processes(tmp_path, simulate):
    with ProcessPoolExecutor(2) as pool:
        optimize(simulate, definition := with_analyses(), executor=pool, storage=tmp_path / "s.db")
    with connect(storage=tmp_path / "s.db") as client:
        assert_filed_rightly(client.get_study(definition["name"]), 4)


@pytest.mark.parametrize(
    ("simulate", "analyses", "message"),
    [
        ({"static": static}, ANALYSES, "no function for the analysis 'crash'"),
        ({**MODELS, "crsh": crash}, ANALYSES, "'crsh' is no analysis"),
        ({**MODELS, "crash": 3}, ANALYSES, r"simulate\['crash'\]: give a function"),
        (MODELS, {}, "the study has no analyses"),
    ],
)
def test_optimize_names_a_function_that_does_not_fit(simulate, analyses, message):
    with pytest.raises(InvalidInputError, match=message):
        optimize(simulate, with_analyses(analyses))


def test_optimize_says_so_if_one_analysis_never_works():
    with pytest.raises(SimulationError, match="all 4 runs of 'crash' failed"):
        optimize({"static": static, "crash": static}, with_analyses())


def test_results_of_two_analyses_of_one_design_wait_on_disk_for_a_later_worker(client, tmp_path):
    study = client.create_study(with_analyses())
    for name in MODELS:
        (run,) = study.ask(analyses=[name])
        Outbox(study, tmp_path).keep(Outcome(run.id, whole(run.values), values=run.values, analysis=name))
    Outbox(client.get_study(study.name), tmp_path).send()
    assert_filed_rightly(study, 1)
    assert not list(tmp_path.iterdir())


def work_through_a_revision(client, models, before, after, folder):
    """The worker holds two runs while the study is revised. Returns the study and the worker's end."""
    definition, gate = with_analyses(before), threading.Event()
    study = client.create_study(definition)
    held = {name: PythonModel(lambda v, f=f: gate.wait() and f(v), ()) for name, f in models.items()}
    with ThreadPoolExecutor(3) as pool:
        worker = Worker(study, Crew(held, pool, lambda: 2), retry_seconds=60, outbox_folder=folder)
        ending = pool.submit(worker.run)
        try:
            wait_until(lambda: study.status().in_flight >= 2)
            client.revise({**definition, **after})
        finally:
            gate.set()
        return study, ending.exception()


def test_a_worker_of_whole_designs_goes_on_when_the_study_is_split(client, tmp_path):
    study, error = work_through_a_revision(client, {None: whole}, {}, {"analyses": ANALYSES}, tmp_path)
    assert error is None
    assert_filed_rightly(study, 4)


def test_a_worker_does_what_it_can_after_an_analysis_is_added(client, tmp_path):
    after = {"analyses": {**ANALYSES, "modes": {"outputs": ["h"]}}, "constraints": {"h": {"max": 1}}}
    study, error = work_through_a_revision(client, MODELS, ANALYSES, after, tmp_path)
    assert isinstance(error, StudyConflictError) and "waits for the analysis 'modes'" in str(error)
    status = study.status()
    assert (status.failed, status.in_flight) == (0, 0) and status.analyses["crash"].completed >= 2


def test_a_worker_goes_on_without_an_analysis_that_is_removed(client, tmp_path):
    before = {**ANALYSES, **ROUGH}
    study, error = work_through_a_revision(
        client, {**MODELS, "rough": crash}, before, {"analyses": ANALYSES}, tmp_path
    )
    assert error is None
    assert_filed_rightly(study, 4)


@pytest.mark.parametrize(("models", "before"), [({"crash": crash}, ANALYSES), ({None: whole}, {})])
def test_a_worker_ends_its_runs_and_stops_if_its_deck_may_have_become_a_stand_in(
    client, tmp_path, models, before
):
    study, error = work_through_a_revision(
        client, models, before, {"analyses": {**ANALYSES, **ROUGH}}, tmp_path
    )
    assert isinstance(error, StudyConflictError) and "'rough' now stands in for 'crash'" in str(error)
    status = study.status()
    assert (status.analyses["crash"].completed, status.failed, status.in_flight) == (2, 0, 0)


def test_one_function_may_leave_an_analysis_out(tmp_path):
    """For a design that breaks a limit that is a skip, and else a failure of that analysis alone."""
    definition = with_analyses(budget=8, constraints={"f": {"max": 0}})
    calls = itertools.count()

    def simulate(values):
        return static(values) if values["a"] > 0 or next(calls) == 0 else whole(values)

    optimize(simulate, definition, storage=tmp_path / "s.db")
    with connect(storage=tmp_path / "s.db") as client:
        study = client.get_study(definition["name"])
        assert study.failures().analyses == ["crash"]
        hopeless = (study.evaluations(analysis="static").values["a"] > 0).sum()
        assert study.status().analyses["crash"].skipped == hopeless > 0
