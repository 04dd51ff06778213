"""The sheet of one design: on the screen, on paper, and in Firefox."""

import base64
import io
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.pages import body_study, long_name
from manypeaks.client.views.margins import margins_of
from manypeaks.client.views.report import Snapshot, render_report
from tests.support.browser import firefox, found_in_firefox
from tests.support.commands import wait_until
from tests.support.reports import cells, place_of, texts
from tests.support.told_studies import (
    MARKUP,
    crash_study,
    plate_outputs,
    plate_study,
    ribbed_study,
    two_material_study,
)
from tests.support.tools import need_module

pytestmark = pytest.mark.slow

# Every box whose text is wider than it, but for those that scroll by design.
OVERFLOWING = """() => [...document.querySelectorAll("section, aside, th, td, .menu > span, li, p")]
  .filter((box) => box.clientWidth && box.scrollWidth > box.clientWidth + 1).map((box) => box.innerText)"""


def printed(pdf):
    """The text of each page, without white space. No letter may reach the paper's edge, or be too small."""
    with need_module("pdfplumber").open(io.BytesIO(pdf)) as document:
        for page in document.pages:
            assert all(char["x0"] > 30 and char["x1"] < page.width - 30 for char in page.chars)
            # A browser shrinks a page on which something is too wide.
            assert min(char["size"] for char in page.chars if char["upright"]) > 6
        return [re.sub(r"\s", "", "".join(char["text"] for char in page.chars)) for page in document.pages]


def test_a_sheet_gives_gains_margins_and_changes(client, show):
    snapshot = Snapshot.of(ribbed_study(client, "sheet-figures"))
    page = show(snapshot)
    assert cells(page, "#families")[0][-1] == "switched off"
    page.click("#families [data-design='2']")
    assert cells(page, "#sheet .objectives") == [["mass", "minimize", "15", "20", "better by 5 (25%)"]]
    assert [line[:5] for line in cells(page, "#sheet .limits")[:2]] == [
        ["stress", "≤ 200", "198", "50", "2 clear (1%)"],
        ["sag", "≤ 10", "8.7", "1", "1.3 clear (13%)"],
    ]
    assert [line[:5] for line in cells(page, "#sheet .variables")] == [
        ["ribbed", "no", "yes", "changed", "2 labels"],
        ["rib", "switched off", "3", "now off", "1 to 4"],
        ["wall", "2 ± 0.1", "4", "−2 (50%)", "1 to 5"],  # noqa: RUF001
        ["width", "600", "500", "+100 (20%)", "100 to 1100"],
    ]

    for row, id_ in enumerate(snapshot.evaluations.ids):
        page.evaluate(f"location.hash = 'design={id_}'")
        page.wait_for_selector(f"#sheet h2:has-text('Design {id_}')")
        outputs = {name: column[row] for name, column in snapshot.evaluations.outputs.items()}
        as_in_the_terminal = [(m.limit.name, str(m)) for m in margins_of(snapshot.limits.values(), outputs)]
        assert [(line[0], line[-2]) for line in cells(page, "#sheet .limits")] == as_in_the_terminal
    assert page.inner_text("#sheet .objection").startswith("This design is infeasible. stress is 83% over.")
    assert cells(page, "#sheet .objectives")[0][-1] == "better by 10 (50%), but infeasible"


def test_any_point_row_or_id_leads_to_a_sheet(client, show):
    page = show(two_material_study(client, "sheet-ways"))

    def closed_heading():
        heading = page.inner_text("#sheet h2").split()[:2]
        page.keyboard.press("Escape")
        assert page.is_hidden("#sheet")
        return " ".join(heading)

    page.mouse.click(*place_of(page, "#design-space", 1, 1))  # in the corner, where a toolbar would be
    assert closed_heading() == "Design 40"
    page.click("#designs tr[data-id='3'] td >> nth=2")
    assert closed_heading() == "Design 3"
    page.focus("#constraints [data-design]")
    page.keyboard.press("Enter")
    assert closed_heading() == "Design 40"
    assert page.evaluate("document.activeElement.dataset.design") == "40"


def test_a_sheet_lists_its_runs_with_their_costs_and_its_stand_in(client, show):
    page = show(crash_study(client, "sheet-runs"), design=13)
    runs = cells(page, "#sheet .runs")
    assert [line[:3] for line in runs] == [
        ["static", "completed imported", "1"],
        ["crash", "completed", "9"],
        ["Folder: runs/13-crash"],
        ["coarse", "completed imported", "0.5"],
    ]
    assert "2 h" in runs[1]
    assert [[*line[:2], line[4]] for line in cells(page, "#sheet .stand-ins")] == [
        [output, "coarse", "2 too low"] for output in ("intrusion", "energy")
    ]
    for id_, words in ((14, "negative volume"), (30, "is no answer"), (99, "no such design")):
        page.evaluate(f"location.hash = 'design={id_}'")
        page.wait_for_selector(f"#sheet:has-text('{words}')")


def test_a_sheet_gives_the_chance_as_built_and_what_the_copies_show(client, show):
    study = plate_study(client, "sheet-built", reliability=0.99)
    planned, copies = study.sample(2), study.verify(2, samples=10)
    batch = study.ask(12)
    study.tell(batch.ids, plate_outputs(batch.values))
    page, found = show(study, design=2), study.verification(2)
    # Design 2 lies on its limit.
    assert page.inner_text("#sheet .objection").startswith(f"Only {found.passed} of its 10 copies passed.")
    assert f"broken: stress in {10 - found.passed}" in texts(page, "#sheet .verification li")
    stress = next(line for line in cells(page, "#sheet .verification") if line[0] == "stress")
    assert stress[1:] == ["50", f"{found.means['stress']:.6g}", f"{found.scatter['stress']:.2g}"]
    assert page.inner_text("#verifications .caution") == f"{found.passed} of 10 copies pass"
    assert cells(page, "#plans") == [
        ["copies of #2", f"#{copies[0]} to #{copies[-1]}", "10 of 10 done"],
        ["space-filling", f"#{planned[0]} to #{planned[1]}", "2 of 2 done"],
    ]
    assert re.search(r"\d feasible as drawn, .*, 10 copies\.$", page.inner_text("#count"))

    page.evaluate(f"location.hash = 'design={copies[0]}'")
    page.wait_for_selector("#sheet:has-text('is a copy of another design') .note [data-design='2']")
    page.keyboard.press("Escape")
    page.click("#families [data-design]")
    assert re.fullmatch(
        r".*99.*% predicted to be feasible, and the study asks for 99%", texts(page, "#sheet .as-built li")[0]
    )
    assert page.locator("#sheet .objection").count() == 0


def test_a_design_with_every_caution_overlaps_no_figure(client, show):
    study = plate_study(client, "sheet-cautions")
    study.verify(2, samples=20)
    batch = study.ask(20)
    study.tell(batch.ids, plate_outputs(batch.values))
    page = show(study)
    page.set_viewport_size({"width": 640, "height": 1000})
    assert len(texts(page, "#designs tr[data-id='2'] .caution")) == 2
    assert page.evaluate(OVERFLOWING) == []


def test_doubts_about_the_result_stand_on_the_sheets_of_the_best_designs(client, show):
    snapshot = Snapshot.sampled(plate_study(client, "sheet-doubts"), 0)
    page = show(replace(snapshot, result=replace(snapshot.result, warnings=(MARKUP,))), design=2)
    assert texts(page, "#sheet .caveat") == texts(page, "#families .caveat") == [MARKUP]


@pytest.mark.parametrize("limits", [{}, {"stress": {"equals": 50, "within": 10}}])
def test_a_study_without_objectives_has_plots_and_sheets(client, show, limits):
    variables = {"wall": {"min": 1, "max": 5, "tolerance": "3%"}, "rib": {"min": 1, "max": 4}}
    study = client.create_study(
        {
            "name": f"aimless-{len(limits)}",
            "budget": 20,
            "seed": 1,
            "variables": variables,
            "constraints": limits,
        }
    )
    study.sample(20)
    batch = study.ask(20)
    study.tell(batch.ids, outputs := plate_outputs(batch.values))
    page = show(study)
    assert texts(page, "#families .pill") == ["feasible" if limits else "sampled"]
    assert "best found" not in page.inner_text("main")
    assert {"mass", "stress"} <= set(texts(page, "#designs th button"))
    assert "mass" in [line[0] for line in cells(page, "#shortlist")]
    assert page.is_visible("#progress") == bool(limits)
    page.select_option("#objective-space [name=x]", "wall")
    page.select_option("#objective-space [name=y]", "stress")
    row = np.abs(outputs["stress"] - 50).argmin()
    page.mouse.click(*place_of(page, "#objective-space", batch.values["wall"][row], outputs["stress"][row]))
    assert page.inner_text("#sheet h2").startswith(f"Design {batch.ids[row]} ")
    assert cells(page, "#sheet .variables")[0][1] == f"{batch.values['wall'][row]:.6g} ± 3%"
    assert [line[:2] for line in cells(page, "#sheet .limits")] == [["stress", "= 50 ± 10"]] * len(limits)


def test_a_wide_study_with_long_names_is_whole_on_the_screen_and_on_paper(client, show):
    page = show(
        Snapshot.sampled(body_study(client, "sheet-wide", 150, 100, 40, 1), 0), shortlist="2 3 4 5 6 7 8"
    )
    assert page.evaluate(OVERFLOWING) == []
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert long_name("aim", 0) in page.text_content("#objective-space .ytitle")
    report = "".join(printed(page.pdf(format="A4")))
    assert all(long_name("load", number) in report for number in range(100))

    page.click("#shortlist [data-design='2']")
    assert page.evaluate(OVERFLOWING) == []
    pages = printed(page.pdf(format="A4"))
    assert len(pages) <= 6 and "Shortlist" not in "".join(pages) and "Signature" in pages[-1]
    assert f"Page2of{len(pages)}" in pages[1]
    lines = cells(page, "#sheet .limits") + cells(page, "#sheet .variables")
    assert len(lines) == 250
    assert [line for line in lines if re.sub(r"\s", "", "".join(line)) not in "".join(pages)] == []
    changes = [abs(float(line[1].split()[0]) - float(line[2])) for line in lines[100:]]
    assert np.diff(changes).max() < 1e-4 and texts(page, "#sheet h3")[-1] == "Variables, largest change first"


def test_a_design_is_chosen_saved_and_printed_in_firefox(client, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(render_report(Snapshot.of(ribbed_study(client, "firefox"))), encoding="utf-8")
    with firefox(tmp_path) as browser:
        find = partial(found_in_firefox, browser)
        browser.navigate(path.as_uri())
        find("body[data-ready] #filter [name=condition]").send_keys("mass < 18\ue007")
        find("#designs [data-star='2']").click()
        browser.refresh()
        assert find("body[data-ready] #count").text == "2 of 3 designs: 1 best found, 1 infeasible."
        mouse = browser.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(0, 0, origin=find("#objective-space .point")).click().perform()
        assert find("#sheet h2").text.startswith("Design 2")
        (sheet,) = printed(base64.b64decode(browser._send_message("WebDriver:Print", {}, key="value")))
        assert "stress≤200198502clear(1%)" in sheet and "Signature" in sheet

        find("#sheet [name=close]").click()
        find("#shortlist [name=csv]").click()
        saved = tmp_path / "firefox-shortlist.csv"
        lines = wait_until(lambda: saved.exists() and saved.read_text()).splitlines()
        assert lines[1].startswith('2,"best found",1,15,')
