"""`[stop]`: by hours, by stall, and when a design meets a condition."""

import numpy as np
import pytest

from manypeaks.server.study.ledger import standing
from manypeaks.server.study.operations import lifecycle
from tests.support.keepers import Harness
from tests.support.studies import finish, make_definition


def tell_each(study, values):
    for value in values:
        assert study.tell(study.ask(1).ids, {"f": value, "g": 0}).completed == 1
    return study.status().stop_reason


def test_hours_count_from_the_first_design_and_resume_grants_them_again(store):
    study = Harness(store, make_definition(stop={"hours": 2}, lease_seconds=10**6))
    study.now += 10**5
    study.ask(2)
    study.now += 7199
    study.tell([*study.ask(1).ids.tolist(), 1])
    study.now += 1
    late = study.ask(1)
    assert (len(late.ids), late.shortfall, late.finished) == (0, "budget_spent", False)
    study.tell([2])
    study.restart()
    assert study.ask(1).finished
    assert study.do(lambda s: standing.judge(s.spec, s.ledger, study.now, 0)[1]) == "hours"
    study.do(lifecycle.resume)
    study.tell(study.ask(1).ids.tolist())
    study.now += 7200
    assert study.ask(1).finished
    study.do(lifecycle.update, {"stop": {"hours": 3}})
    assert len(study.ask(1).ids) == 1


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_stall_is_a_run_of_gains_too_small_to_matter(client, offset):
    study = client.create_study(make_definition("mommop", stop={"stall": 4}))
    assert not tell_each(study, offset + np.array([100, 90, 80, 95, 95, 95, 70, 70 - 1e-6, 99, 70 - 2e-6]))
    assert tell_each(study, [offset + 70 - 3e-6]) == "stall"
    assert study.ask(1).finished and client.list_studies()
    assert study.resume().state == "running"
    assert not tell_each(study, [offset + 99] * 3)
    study.fail(study.ask(1).ids)
    assert study.status().stop_reason == "stall"


def test_a_search_for_a_front_stalls_well_within_its_budget(client):
    study = finish(client.create_study(make_definition(budget=20_000, population=40, stop={"stall": 200})))
    assert study.status().stop_reason == "stall"
    assert 300 < study.status().spent < 10_000
    assert study.result().outputs["f"].min() < 0.01


def test_only_a_feasible_design_meets_the_condition_and_a_retraction_lifts_it(client):
    definition = make_definition("mommop", constraints={"f": {"min": 0}}, stop={"when": "f <= 1 and b >= 0"})
    study = client.create_study(definition)
    assert not tell_each(study, [5, -1, 2])
    assert (tell_each(study, [0.0]), study.status().state) == ("when", "finished")
    study.retract(4, "a slip")
    assert tell_each(study, [3, 1]) == "when"
    study.resume()
    assert not tell_each(study, [0.5])
    assert study.update(stop={"when": "f < 0.6"}).stop_reason == "when"
    assert study.update(stop={}).state == "running"


def test_a_stop_holds_back_queued_designs_but_not_a_retry(client):
    study = client.create_study(make_definition("mommop", stop={"stall": 2}))
    study.import_evaluations({"a": np.linspace(0, 1, 9), "b": np.ones(9)})
    assert tell_each(study, [1, 2, 3]) == "stall"
    assert [status.state for status in client.list_studies() if status.name == study.name] == ["finished"]
    study.fail(study.resume() and study.ask(2).ids)
    study.retry()
    assert finish(study).run(4).state == "completed"


def test_the_budget_is_a_reason_too(client):
    study = client.create_study(make_definition(budget=10))
    assert (study.status().stop_reason, finish(study).status().stop_reason) == ("", "budget")
