"""What the dashboard is told of a design, and of a study's state."""

import html
import re
import threading
from dataclasses import replace
from datetime import timedelta

import pytest

from manypeaks.client.views.dashboard.audience import Audience
from manypeaks.client.views.dashboard.state import next_step
from tests.support.told_studies import MARKUP, crash_study, imported_study, plate_study
from tests.support.web import post


def words(markup):
    return " ".join(
        html.unescape(re.sub(r"</?(a|code)\b[^>]*>|(<[^>]*>)", lambda m: " " * bool(m[2]), markup)).split()
    )


@pytest.fixture
def ask(shared_server):
    def ask(study, **values):
        status, reply = post(shared_server.url, "/views/what-if", {"study": study.name, "values": values})
        assert status == 200, reply
        return reply | {"text": words(reply["html"])}

    return ask


def test_a_design_is_followed_from_its_prediction_to_its_failure_and_its_result(client, ask):
    study, design = plate_study(client, "what-if-life"), {"wall": 2.5, "rib": 2}
    new = ask(study, **design)
    assert (new["isNew"], new["id"]) == (True, None)
    assert "not simulated" in new["text"] and "20% clear" in new["text"] and "Chance" in new["text"]
    study.import_evaluations(design)
    assert ask(study, **design)["text"].startswith("Design #41 is queued")
    study.ask()
    assert ask(study, **design)["text"].startswith("Design #41 is being simulated")
    study.fail(41, MARKUP)
    failed = ask(study, **design)
    assert failed["text"].startswith(f"Design #41 has failed: {MARKUP}") and "<img" not in failed["html"]
    study.retry()
    study.tell(study.ask().ids, {"mass": [9.5], "stress": [55]})
    done = ask(study, **design)
    assert (done["isNew"], done["id"]) == (False, 41)
    assert done["text"].endswith("mass 9.5 simulated stress 55 ≤ 50 10% over simulated")
    assert not re.search("±|Chance|not simulated", done["text"])


def test_only_the_analyses_that_a_design_lacks_are_predicted(client, ask):
    study = crash_study(client, "what-if-partial")
    text = ask(study, **study.run(30).values)["text"]
    assert text.startswith("Design #30 has been simulated in part.")
    assert re.search(r"mass [\d.]+ simulated", text) and re.search(r"intrusion [^a-z]+\w+ model", text)


def test_bounds_rules_and_switches_are_put_into_words(client, ask):
    variables = {
        "inner": {"min": 1, "max": 5, "step": 0.5},
        "outer": {"min": 1, "max": 9},
        "rib": {"min": 2, "max": 3, "active": "outer > 5"},
    }
    tables = {"formulas": {"wall": "outer - inner"}, "rules": {"fits": "wall >= 1", "thin": "inner < 4"}}
    first = {"inner": [1], "outer": [3], "rib": [2]}
    study = imported_study(client, "what-if-rules", first, {"f": [1]}, variables=variables, **tables)
    outside = ask(study, inner=1.2, outer=12, rib=2)
    assert (outside["outside"], outside["isNew"]) == (["inner", "outer"], False)
    assert "inner is 1.2, but must be a number from 1 to 5 in steps of 0.5." in outside["text"]
    assert "outer is 12, but must be a number from 1 to 9." in outside["text"]
    broken = ask(study, inner=4.5, outer=5, rib=2)
    assert "the rule fits, “wall >= 1”, with wall = 0.5, inner = 4.5, outer = 5." in broken["text"]
    assert "the rule thin" in broken["text"] and "%" not in broken["text"] and not broken["isNew"]
    # Whatever value it is given, a variable that is off makes no other design.
    same = ask(study, inner=1, outer=3, rib=99)
    assert (same["off"], same["id"]) == (["rib"], 1)
    assert "A model needs 3 results" in ask(study, inner=1, outer=6, rib=2)["text"]


@pytest.mark.parametrize("values", [None, {"wall": 2}, {"wall": "2", "rib": 1}, {"wall": 10**400, "rib": 1}])
def test_a_malformed_design_is_refused(client, shared_server, values):
    study = plate_study(client, "what-if-malformed")
    assert post(shared_server.url, "/views/what-if", {"study": study.name, "values": values})[0] == 400


def test_a_brief_listing_has_the_records_and_the_objectives_alone(client, shared_server):
    study = plate_study(client, "brief-runs")
    (run,) = post(shared_server.url, "ListRuns", {"study": study.name, "ids": [2], "brief": True})[1]["runs"]
    assert (run["variables"], [(o["name"], o["numbers"]) for o in run["outputs"]]) == ([], [("mass", [7])])


def test_each_state_says_what_to_do_next(client):
    now = plate_study(client, "next-steps", stop={"when": "mass < 0"}).status()
    idle = replace(now, updated=now.updated - timedelta(minutes=1))

    def step(has_worker=False, **changes):
        return words(next_step(replace(idle, **changes), has_worker=has_worker))

    assert "start manypeaks run or manypeaks work" in step() and "though 2 runs wait" in step(pending=2)
    assert step(in_flight=1) == step(has_worker=True) == ""
    assert "retry the failures" in step(state="paused", paused_by_failures=True)
    assert "raise the budget" in step(state="finished", stop_reason="budget")
    assert step(state="finished", stop_reason="when").endswith("mass < 0. To go past [stop], resume it.")


def test_a_command_that_ends_waits_for_its_pages_alone():
    Audience().dismiss("unheard")
    audience = Audience()
    assert audience.attend("page") == ""
    ending = threading.Thread(target=audience.dismiss, args=["the end"])
    ending.start()
    while not (farewell := audience.attend("page", hold=True)):
        pass
    assert farewell == "the end" and ending.is_alive()
    audience.leave("page")
    ending.join()
