"""The dashboard, as headless Chromium shows it from a real server."""

import json
import re
import signal
from functools import partial

import numpy as np
import pytest

from manypeaks.client import connect
from tests.support.browser import firefox, found_in_firefox
from tests.support.commands import start_command, wait_until
from tests.support.credentials import TOKEN
from tests.support.dashboards import shows, sign_in
from tests.support.servers import Server
from tests.support.studies import make_definition, tell_all
from tests.support.told_studies import MARKUP, crash_study, imported_study, plate_study, two_material_study
from tests.support.web import post, send

slow = pytest.mark.slow


def drag_over_plot(page):
    page.locator("#objective-space .plot").scroll_into_view_if_needed()
    area = page.locator("#objective-space .plot").bounding_box()
    page.mouse.move(area["x"] + area["width"] * 0.3, area["y"] + area["height"] * 0.2)
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] * 0.7, area["y"] + area["height"] * 0.8, steps=5)
    page.mouse.up()


@slow
def test_it_follows_a_run_through_a_restart_and_keeps_the_users_view(visit, tmp_path):
    with Server(tmp_path / "studies.db", http=True) as server, connect(server.address) as client:
        study = client.create_study(make_definition(name="live"))
        page = visit(server.url, "live")
        shows(page, "#families", "No simulation has completed yet")
        batch = study.ask(10)
        shows(page, "#workers", "#8 for")
        tell_all(study, batch)
        shows(page, "#count", "10 designs")

        drag_over_plot(page)
        page.wait_for_selector("#filter li")
        page.select_option("#design-space select >> nth=1", "g")
        page.fill("#shortlist [name=ids]", "2 5")
        page.keyboard.press("Enter")
        page.click("#runs th:has-text('f') >> nth=0")
        page.click("#runs tr[data-design='3']")
        chosen = wait_until(lambda: "design=3" in (now := page.evaluate("location.hash")) and now)
        assert "where=" in chosen and "shortlist=2+5" in chosen

        server.kill()
        shows(page, "#connection", "Not up to date")
        server.start()
        for _ in range(3):
            tell_all(study, study.ask(10))
        shows(page, "#count", "of 40")
        page.wait_for_selector("#runs tbody tr:has-text('#40'):has-text('completed')")
        shows(page, "#connection", re.compile("^Live$"))
        assert page.inner_text("#families h2").startswith(f"{len(study.result())} designs")
        assert page.evaluate("location.hash") == chosen
        assert page.text_content("#design-space .ytitle") == "g (maximize)"
        assert page.locator("#shortlist th a").all_inner_texts() == ["#2", "#5"]
        assert "Design 3" in page.inner_text("#sheet:focus h2")
        page.wait_for_function("() => !document.querySelector('#runs tbody .pill.running')")
        by_f = study.evaluations().ids[np.argsort(study.evaluations().outputs["f"])]
        assert page.locator("#runs .scroll td:first-child").all_inner_texts() == [f"#{n}" for n in by_f]

        count = page.inner_text("#count")
        page.reload()
        shows(page, "#count", count)


def test_a_study_is_steered_and_a_design_tried(visit, shared_server, client):
    study = plate_study(client, "steered")
    study.fail(study.ask().ids, "no licence")
    page = visit(shared_server.url, "steered")
    for button, outcome, state in (("#pause", "Paused", "paused"), ("#resume", "Resumed", "running")):
        page.click(button)
        shows(page, "#actions", outcome)
        assert study.status().state == state
    page.fill("#budget input", "80")
    page.click("#budget button")
    shows(page, "#actions", "The budget is now 80")
    shows(page, "#failures", "no licence")
    page.click("#retry")
    shows(page, "#actions", "1 design to be simulated again")
    assert (study.status().budget, study.ask().ids.tolist()) == (80, [41])

    shows(page, "#representatives", "the bound rib ≥ 1")
    page.fill("#what-if input[type=range] >> nth=0", "500")
    page.fill("#what-if input[type=number] >> nth=1", "2.5")
    page.keyboard.press("Tab")
    shows(page, "#what-if tbody tr", re.compile(r"^mass11\.5\d* ±"))
    assert "not simulated" in page.inner_text("#what-if")
    page.click("#queue")
    shows(page, "#queued", "#42")
    assert list(study.ask().rows()) == [{"wall": 3, "rib": 2.5}]
    page.click("#queue", force=True)
    shows(page, "#what-if", "has this design already, as #42")


@slow
def test_users_text_stays_text_and_a_chosen_family_stays_chosen(visit, shared_server, client):
    name, cost = f"a/b?c#d&e {MARKUP}", "<b>cost</b>"
    study = two_material_study(client, name, cost=cost, label="<i>steel</i>")
    study.fail(study.ask().ids, MARKUP)
    page = visit(shared_server.url, name)
    assert page.inner_text("h1") == name
    page.click("#runs tbody tr:has-text('failed')")
    assert page.inner_text("#sheet pre") == MARKUP
    page.keyboard.press("Escape")
    shows(page, "#importance", cost)
    shows(page, "#what-if tbody", cost)
    page.click("#failures summary")
    page.click("#families tbody tr:has-text('alloy') td")

    study.import_evaluations(
        {"width": 0.51, "material": "alloy"}, {cost: 0.51, "mass": 0.49, "stress": 0, "sag": 0}
    )
    shows(page, "#families h2", "41 designs")
    assert "<i>steel</i>" in page.inner_text("#families tr.dimmed")
    assert page.locator("#failures details[open]").count() == 1
    assert page.locator("main img, main b:not(#count b), main script, main i:not(.bar i)").count() == 0


@slow
def test_a_design_shows_each_of_its_runs_and_is_followed_until_it_is_complete(visit, shared_server, client):
    crash = "<b>crash</b>"
    study = crash_study(client, "dashboard-analyses", crash)
    page = visit(shared_server.url, study.name)
    shows(page, "#analyses tbody tr", crash)
    shows(page, "#stand-ins", f"coarse stands in for {crash}")
    shows(page, "#failures summary", f"{crash}: negative volume")
    shows(page, "#workers", f"#15 {crash}")
    shows(page, "#runs tr[data-design='30']", re.compile("no answercompletedskippedskipped"))
    page.click("#runs tr[data-design='13']")
    shows(page, "#sheet", "runs/13-crash")
    study.import_evaluations(study.run(30).values, {"intrusion": 1.25}, analysis=crash)
    shows(page, "#runs tr[data-design='30']", "completedcompletedcompletedskipped")
    page.keyboard.press("Escape")
    page.click("#runs tr[data-design='30']")
    shows(page, "#sheet .limits", re.compile("intrusion.*1.25"))
    shows(page, "[data-part=families]", "16 with only some outputs")
    assert page.locator("main b:not(#count b)").count() == 0
    page.click("nav a")
    shows(page, "#studies tr:has-text('dashboard-analyses')", "1.8 of 50")


@slow
def test_a_colleague_signs_in_and_can_only_look(visit, tmp_path):
    tokens = {"MANYPEAKS_TOKEN": TOKEN, "MANYPEAKS_READ_TOKEN": "colleague"}
    with Server(tmp_path / "studies.db", env=tokens, http=True) as server:
        with connect(server.address, token=TOKEN) as client:
            plate_study(client, "secret")
        page = visit(server.url)
        for token, outcome in (("wrong", "That token is wrong"), ("colleague", "secret")):
            assert "secret" not in page.content() and "MANYPEAKS_TOKEN" not in page.content()
            sign_in(page, token)
            shows(page, "main", outcome)
        page.click("#studies a")
        shows(page, "#what-if tbody", "mass")
        assert page.inner_text("#connection").startswith("Read-only")
        assert page.locator(".change").count() == 6 and page.locator(".change:visible").count() == 0
        page.click("#sign-out")
        page.wait_for_selector("#sign-in")
        assert page.evaluate("sessionStorage.length") == 0 and page.is_hidden("#study")


@slow
def test_run_shows_its_study_and_the_dashboard_command_opens_it_later(visit, tmp_path):
    gate = "import json, os, time\nwhile not os.path.exists({!r}): time.sleep(0.05)\n"
    model = "json.dump({'f': json.load(open('input.json'))['x'] ** 2}, open('output.json', 'w'))"
    (tmp_path / "model.py").write_text(gate.format(str(tmp_path / "go")) + model)
    tables = {"variables": {"x": {"min": -1, "max": 1}}, "objectives": {"f": "minimize"}}
    study = {
        "name": "kept",
        "budget": 24,
        "seed": 1,
        **tables,
        "simulator": {"command": ["python", "model.py"]},
    }
    (tmp_path / "kept.json").write_text(json.dumps(study))

    with start_command("run", "kept.json", "--http", "127.0.0.1:0", cwd=tmp_path) as run:
        try:
            page = visit(run.stdout.readline().removeprefix("dashboard on ").strip())
            shows(page, "#workers", "#1 for")
            # The user has turned to another tab by the time that the run ends.
            page.evaluate("Object.defineProperty(document, 'hidden', { value: true })")
            shows(page, "#connection", "Resting")
        finally:
            (tmp_path / "go").touch()
        assert "f: x 100%" in run.communicate()[0] and run.returncode == 0
    shows(page, "#farewell", "manypeaks report kept.json writes the report")
    assert "24 of 24 simulations" in page.inner_text("header") and "24 designs" in page.inner_text("#count")
    assert (
        page.inner_text("#connection") == "Ended" and page.is_hidden("#stale") and page.is_hidden("#actions")
    )
    with page.expect_download() as saved:
        page.click("#farewell a")
    assert saved.value.suggested_filename == "kept.html"
    assert "24 of 24 simulations" in saved.value.path().read_text()

    with start_command("dashboard", "kept.json", cwd=tmp_path) as shown:
        try:
            url = shown.stdout.readline().removeprefix("dashboard on ").strip()
            shows(visit(url), "header", "24 of 24 simulations")
            assert post(url, "GetStudy", {"name": "other"})[0] == 404
        finally:
            shown.send_signal(signal.SIGINT)
        assert shown.communicate()[1] == "" and shown.returncode == 0
    shows(page, "#farewell", "no longer updated")


@slow
def test_a_design_is_varied_queued_and_followed_in_firefox(shared_server, client, tmp_path):
    study = plate_study(client, "dashboard-firefox")
    with firefox(tmp_path) as browser:
        find = partial(found_in_firefox, browser)
        browser.navigate(f"{shared_server.url}/#study={study.name}")
        find(".prediction [data-design='2']")
        wall = find(".sliders input[type=number]")
        wall.send_keys(".5\ue007")
        find(".prediction .note")
        find("#queue").click()
        find("#queued [data-design='41']")
        batch = study.ask()
        assert list(batch.rows()) == [{"wall": 2.5, "rib": 1}]
        study.tell(batch.ids, {"mass": [6.5], "stress": [40]})
        find("#families [data-design='41']").click()
        assert "better by 8.5" in find("#sheet .objectives").text
        find("#connection.live")


def test_an_update_reads_a_bounded_sample_that_holds_the_baseline(shared_server, client):
    x = np.random.default_rng(1).random(9_000)
    study = imported_study(client, "long", {"x": x}, {"f": (x - 0.5) ** 2})
    baseline = int(np.setdiff1d(np.arange(1, 9_000), study.evaluations(sample_size=2_000).ids)[0])
    study.set_baseline(baseline)
    view = post(shared_server.url, "/views/results", {"study": study.name})[1]
    designs = view["data"]["designs"]
    assert int(re.search(r"a sample of ([\d,]+)", view["parts"]["families"])[1].replace(",", "")) <= 2_001
    assert baseline in designs["ids"] and designs["total"] == 9_000
    assert view["data"]["progress"][0]["values"][-1] == ((x - 0.5) ** 2).min()
    more = post(shared_server.url, "/views/results", {"study": study.name, "more": True})[1]
    assert 5_000 < len(more["data"]["designs"]["ids"]) <= 6_001
    assert send(shared_server.url, "/views/results", json.dumps({"study": "absent"}))[0] == 404
