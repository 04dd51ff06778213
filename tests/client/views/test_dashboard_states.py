"""The dashboard tells the truth about a study, its designs and itself."""

import re

import pytest

from manypeaks.client import Record
from tests.support.dashboards import held_back, shows
from tests.support.studies import finish, make_definition, tell_all
from tests.support.told_studies import imported_study, plate_outputs, plate_study

pytestmark = pytest.mark.slow


def type_value(page, name, value):
    page.get_by_label(f"{name}, exactly").fill(value)
    page.keyboard.press("Enter")


def test_a_queued_design_is_followed_to_its_failure_and_retried_from_its_sheet(visit, shared_server, client):
    study = plate_study(client, "queued")
    page = visit(shared_server.url, study.name)
    shows(page, ".prediction", "Design #2 has been simulated")
    type_value(page, "wall", "7")
    shows(page, ".prediction", "wall is 7, but must be a number from 1 to 5.")
    assert page.get_by_label("wall, exactly").input_value() == "7" and page.is_disabled("#queue")
    type_value(page, "wall", "3")
    page.dblclick("#queue")
    shows(page, ".prediction", "Design #41 is queued")
    assert (study.status().pending, page.inner_text("#what-if .message")) == (1, "")
    shows(page, "#next-step", "If no worker is connected")

    study.fail(study.ask().ids, "no licence")
    shows(page, ".prediction", "Design #41 has failed: no licence")
    page.select_option("#start-from", "1")
    shows(page, ".prediction", "Design #1 has been simulated")
    shows(page, "#queued", "#41 failed no licence")

    page.click("#queued a")
    page.dblclick("#sheet button:has-text('Retry')")
    shows(page, "#notice", "1 design to be simulated again")
    shows(page, "#sheet", "waiting for a worker")
    study.tell(study.ask().ids, {"mass": [10], "stress": [33]})
    shows(page, "#runs tr[data-design='41']", re.compile("completed.*earlier: no licence"))
    shows(page, "#sheet h2", "feasible")
    assert page.inner_text("#sheet pre") == "no licence"


@pytest.mark.parametrize("way", ["sheet", "menu"])
def test_nothing_can_be_typed_or_queued_that_a_design_on_its_way_would_overwrite(
    visit, shared_server, client, way
):
    study = plate_study(client, f"slow-{way}")
    page = visit(f"{shared_server.url}/#study={study.name}" + ("&design=1" if way == "sheet" else ""))
    shows(page, ".prediction", "Design #2 has been simulated")
    with held_back(page, "ListRuns"):
        if way == "sheet":
            page.click("#sheet button:has-text('Vary')")
        else:
            page.select_option("#start-from", "1")
        assert page.get_by_label("wall, exactly").is_disabled()
        assert page.locator("#queue:disabled").count() == 1
    type_value(page, "wall", "2.5")
    page.click("#queue")
    shows(page, "#queued", "#41")
    assert list(study.ask().rows()) == [{"wall": 2.5, "rib": 3}]


@pytest.mark.parametrize(
    ("field", "method", "sent", "outcome"),
    [
        ("#budget input", "UpdateStudy", "70", "The budget is now 70"),
        ("#plans [name=count]", "Sample", "4", "4 designs queued"),
    ],
)
def test_a_late_reply_clears_no_number_that_was_typed_since(
    visit, shared_server, client, field, method, sent, outcome
):
    page = visit(shared_server.url, plate_study(client, f"late-{method}").name)
    with held_back(page, method):
        page.fill(field, sent)
        page.keyboard.press("Enter")
        page.fill(field, "90")
    shows(page, ".message", outcome)
    assert page.input_value(field) == "90"


def test_a_variable_that_is_switched_off_cannot_be_moved(visit, shared_server, client):
    variables = {
        "ribs": {"values": ["none", "some"]},
        "rib": {"min": 2, "max": 3, "active": "ribs == 'some'"},
    }
    imported_study(client, "switched", {"ribs": ["none"], "rib": [2]}, {"f": [1.0]}, variables=variables)
    page = visit(shared_server.url, "switched")
    shows(page, ".sliders .is-off", "switched off")
    assert page.is_disabled(".sliders input[type=range]")
    page.select_option(".sliders select", "some")
    page.fill(".sliders input[type=range]", "500")
    assert page.get_by_label("rib, exactly").input_value() == "2.5" and page.is_hidden(".sliders .off")


def test_the_buttons_say_what_really_happened(visit, shared_server, client):
    study = client.create_study(make_definition(name="stopped", stop={"when": "f < 99"}))
    study.fail(study.ask().ids, "no licence")
    tell_all(study, study.ask())
    page = visit(shared_server.url, study.name)
    shows(page, "#next-step", "To go past [stop], resume it.")
    for budget, outcome in (("1e30", "from 101 to 100,000,000"), ("120", "now 120. The study stays ended")):
        page.get_by_label("New budget").fill(budget)
        page.keyboard.press("Enter")
        shows(page, "#actions .message", outcome)
    page.click("#resume")
    shows(page, "#actions .message", "Resumed.")
    page.dblclick("#retry")
    shows(page, "#actions .message", "1 design to be simulated again")
    assert page.is_disabled("#retry") and study.status().pending == 1


def test_early_failures_are_found_and_counted_and_focus_outlasts_updates(visit, shared_server, client):
    study = client.create_study(make_definition(name="many", population=100, budget=9_000))
    study.fail(study.ask(2).ids, "no licence")
    while study.status().completed < 5_100:
        tell_all(study, study.ask(100))
    page = visit(shared_server.url, study.name)
    shows(page, "#runs select", "failed (2)")
    page.select_option("#runs select", "failed")
    assert page.locator("#runs tbody td:last-child").all_inner_texts() == ["no licence"] * 2
    assert page.inner_text("#workers td:nth-child(4)") == "2"

    page.click("#failures summary")
    study.fail(study.ask(3).ids, "mesh folded")
    shows(page, "#failures tbody tr:first-child", "mesh folded")
    assert page.inner_text("#failures details[open] summary:focus") == "no licence"
    page.focus("#runs tr[data-design='1'] a")
    study.fail(study.ask().ids, "mesh folded")
    shows(page, "#runs select", "failed (6)")
    page.keyboard.press("Enter")
    shows(page, "#sheet h2", "Design 1 failed")

    page.keyboard.press("Escape")
    for id_, outcome in (("#7", "The runs that it rests on"), ("99999", "no run 99999")):
        page.get_by_label("Open a design by its id").fill(id_)
        page.keyboard.press("Enter")
        shows(page, "#sheet", outcome)


def test_a_study_is_awaited_and_missed_and_its_times_are_in_one_zone(visit, shared_server, client):
    page = visit(f"{shared_server.url}/#study=later")
    shows(page, "#missing", "There is no study “later”")
    study = client.create_study(make_definition(name="later"))
    study.tell(study.ask().ids, {"f": [1], "g": [2]}, records={1: Record(seconds=1)})
    shows(page, "#runs tbody", "completed")
    assert page.is_hidden("#missing")
    zones = re.findall(r"\d\d:\d\d(?::\d\d)? (\S+)", page.inner_text("main"))
    assert len(zones) >= 3 and set(zones) == {"GMT+9"}
    client.delete_study("later")
    shows(page, "#missing", "has been deleted")
    assert page.is_hidden("#study")


def test_a_plan_and_a_verification_are_queued_and_followed(visit, shared_server, client):
    study = plate_study(client, "verified")
    page = visit(f"{shared_server.url}/#study=verified&design=2")
    page.dblclick("#sheet button:has-text('Verify')")
    shows(page, "#notice", "30 copies of design 2 queued")
    page.keyboard.press("Escape")
    page.fill("#plans [name=count]", "4")
    page.click("#plans form button")
    shows(page, "#plans tbody tr", "space-filling#71 to #740 of 4 done")
    batch = study.ask(30)
    study.tell(batch.ids, plate_outputs(batch.values))
    shows(page, "#verifications", f"{study.verification(2).passed} of 30 copies passed")
    shows(page, "#runs tr[data-design='41']", re.compile("completed.*copy of #2"))


def test_an_impasse_is_shown_until_a_design_is_feasible(visit, shared_server, client):
    study = plate_study(client, "impasse", constraints={"stress": {"max": 10}})
    page = visit(shared_server.url, study.name)
    shows(page, "#impasses", "no run meets stress ≤ 10, and the model predicts that no design does")
    assert "the bound wall ≤ 5" in page.inner_text("#impasses")
    study.import_evaluations({"wall": 5, "rib": 4}, {"mass": 19, "stress": 9})
    shows(page, "#families", "best found")
    assert page.is_hidden("#impasses")


@pytest.mark.parametrize("limits", [{}, {"f": {"equals": 1, "within": 0.9}}])
def test_a_study_without_objectives_is_listed_and_shown(visit, shared_server, client, limits):
    study = client.create_study(
        make_definition(objectives={}, constraints=limits, budget=12) | {"algorithm": {}}
    )
    page = visit(shared_server.url, finish(study).name)
    shows(page, "#count", "12 designs")
    assert "best found" not in page.inner_text("main")
    type_value(page, "a", "0.25")
    shows(page, ".prediction", "Predicted from 12 results")
    assert ("= 1 ± 0.9" in page.inner_text(".prediction")) == bool(limits)
    shows(page, "#connection", re.compile("^Live$"))
