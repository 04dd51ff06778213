"""The report, as headless Chromium shows it."""

from dataclasses import replace

import moocore
import numpy as np
import pytest

from manypeaks.client.designs import Evaluations, Failures
from manypeaks.client.views.report import Snapshot, render_report
from manypeaks.client.views.report.constraints import constraints_section
from manypeaks.client.views.report.designs import plotted_designs
from manypeaks.client.views.report.failures import failures_section
from manypeaks.client.views.report.progress import progress_curves
from tests.support.browser import chromium, watched_page
from tests.support.told_studies import (
    MARKUP,
    crash_study,
    imported_study,
    plate_study,
    sphere_study,
    two_material_study,
    two_well_study,
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a study's report. The page must ask for nothing else, and raise no error or dialog."""
    page, requests, problems = watched_page(browser, offline=True)
    path = tmp_path / "report.html"

    def show(study):
        path.write_text(render_report(Snapshot.of(study)), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield show
    page.close()
    assert requests == [path.as_uri()]
    assert problems == []


def point_at(page, locator):
    """Move the pointer to the middle of an element, and return the tooltip's text."""
    box = locator.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector("#tooltip")
    return page.inner_text("#tooltip")


def drawn_colours(page, panel):
    return page.eval_on_selector_all(f"{panel} .point", "points => points.map((point) => point.style.fill)")


def test_two_objectives_show_families_hover_shortlist_and_constraints(client, show):
    study = two_material_study(client, "report-two")
    page, result = show(study), study.result()
    assert page.inner_text("#families h2") == "40 designs in 2 families"
    badges = page.eval_on_selector_all(
        "#families .badge", "badges => badges.map((badge) => getComputedStyle(badge).backgroundColor)"
    )
    for panel in ("#objective-space", "#design-space"):
        assert [drawn_colours(page, panel).count(colour) for colour in badges] == [21, 21]
    assert page.locator("#constraints .pill").all_inner_texts() == ["active", "slack"]
    assert "stress ≤ 1" in page.inner_text("#constraints tbody tr >> nth=0")

    listed = page.inner_text("#shortlist tbody")
    row = next(row for row in range(2, 40) if f"#{result.ids[row]}\t" not in listed)
    tooltip = point_at(page, page.locator("#design-space .point").nth(row))
    assert f"#{result.ids[row]} · family 1, best found" in tooltip
    assert f"width\t{result.values['width'][row]:.6g}" in tooltip
    assert page.locator("#objective-space .mark circle").count() == 1
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector(f"#shortlist td:text-is('#{result.ids[row]}')")

    page.click("#families tbody tr >> nth=1")
    assert set(drawn_colours(page, "#objective-space")) == {badges[1]}


def test_names_and_errors_stay_text(client, show):
    name = "<b>cost</b> &lt; $x$ %{y}"
    study = two_material_study(client, MARKUP, cost=name, label="<i>steel</i>")
    study.fail(study.ask(1).ids, f"<!--<script>{MARKUP}")
    page = show(study)
    assert page.inner_text("h1") == MARKUP
    assert page.inner_text("#failures summary") == f"<!--<script>{MARKUP}"
    assert page.text_content("#objective-space .xtitle") == f"{name} (minimize)"
    assert "<i>steel</i>" in page.locator("#design-space .ytick").all_text_contents()
    assert name in point_at(page, page.locator("#objective-space .point").last)
    assert page.locator("main img, #families b, #shortlist b, #tooltip table b").count() == 0


def test_one_objective_shows_its_optima_and_progress(client, show):
    page = show(two_well_study(client, "report-one"))
    assert page.locator("#families .pill").all_inner_texts() == ["best found", "runner-up"]
    assert "loss\t0\nx\t0.2" in point_at(page, page.locator("#design-space .point").last)
    assert page.evaluate("document.querySelector('#progress .plot').data[0].y.at(-1)") == 0


def test_the_explanation_and_the_baseline_are_shown(client, show):
    page = show(plate_study(client, "report-plate"))
    assert page.locator("#importance tbody td:first-child").all_inner_texts() == ["mass", "stress", "luck"]
    assert "(poor)\tno conclusion" in page.inner_text("#importance tbody tr >> nth=2")
    held, against, built = page.locator("#representatives tbody td").all_inner_texts()[2:]
    assert held.startswith("stress ≤ 50: at 52, a predicted gain of ")
    assert against.startswith("mass is better by ")
    assert "predicted to be feasible" in built
    assert "are predicted to gain" in page.inner_text("#progress .caption")
    for panel in ("#objective-space", "#design-space", "#progress"):
        assert page.locator(f"{panel} svg text:text-is('baseline')").count() == 1
    assert "baseline" in page.inner_text("#shortlist tbody tr >> nth=0")


@pytest.mark.slow
def test_three_objectives_are_shown_in_space_or_as_a_pair(client, show):
    page = show(sphere_study(client, "report-three", 3))
    assert page.evaluate("document.querySelector('#objective-space .plot').data[0].z.length") == 60
    page.select_option("#objective-space select >> nth=-1", "2D")
    page.select_option("#objective-space select >> nth=1", "f2")
    assert page.text_content("#objective-space .ytitle") == "f2 (minimize)"


@pytest.mark.slow
def test_ten_objectives_are_parallel_axes_that_can_be_hovered_over(client, show):
    page = show(sphere_study(client, "report-ten", 10))
    assert page.locator("#objective-space .xtick").all_text_contents() == [f"f{axis}" for axis in range(10)]
    tooltip = point_at(page, page.locator("#objective-space .shapelayer path").nth(4))
    values = dict(line.split("\t") for line in tooltip.splitlines() if "\t" in line)
    assert len(values) == 20
    assert values["f4"] == values["x4"]


@pytest.mark.slow
def test_every_parallel_axis_shows_its_long_name(client, show):
    outputs = {f"a long objective {axis}": [axis, 1.5] for axis in range(8)}
    page = show(imported_study(client, "report-long-names", {"x": [0, 1]}, outputs))
    assert page.locator("#objective-space .xtick text:visible").count() == 8


def test_nothing_feasible_is_said_plainly(client):
    snapshot = Snapshot.of(two_material_study(client, "report-infeasible", limit=0.25))
    assert "<h2>No feasible design was found" in render_report(snapshot)
    assert ">violated<" in constraints_section(snapshot)
    assert [curve["title"] for curve in progress_curves(snapshot)] == ["Least total violation"]


def test_the_command_reports_a_study_with_only_failures_into_the_working_folder(
    client, address, manypeaks, tmp_path
):
    tables = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"loss": "minimize"}}
    study = client.create_study({"name": "../report empty", "budget": 50, **tables})
    study.fail(study.ask(2).ids, "no licence")
    assert manypeaks("report", study.name, "--server", address, cwd=tmp_path).stdout == "report_empty.html\n"
    text = (tmp_path / "report_empty.html").read_text(encoding="utf-8")
    assert "Every simulation has failed" in text
    assert "they are the crosses" not in text
    assert "no licence" in text

    refused = manypeaks("report", study.name, "--server", address, "--output", tmp_path, check=False)
    assert refused.returncode == 1
    assert "cannot be written" in refused.stderr


@pytest.fixture
def large(client):
    """100,000 runs. The solver fails for wide designs, and the licence at random."""
    snapshot = Snapshot.of(two_material_study(client, "report-large"))
    rng = np.random.default_rng(1)
    ids, width = np.arange(100, 100_100), rng.random(100_000)
    values = {"width": width, "material": rng.choice(np.array(["steel", "alloy"], object), 100_000)}
    failed = (width > 0.9) | (rng.random(100_000) < 0.01)
    reasons = [f"element {id_} inverted" if width[id_ - 100] > 0.9 else "no licence" for id_ in ids[failed]]
    lag = np.linspace(0.3, 0, np.sum(~failed))
    done, lost = ({name: column[rows] for name, column in values.items()} for rows in (~failed, failed))
    outputs = {"cost": done["width"] + lag, "mass": 1 - done["width"] + lag, "stress": lag, "sag": 2 * lag}
    evaluations = Evaluations(ids[~failed], done, outputs, 0 * lag, np.zeros(len(lag), bool))
    return replace(snapshot, evaluations=evaluations, failures=Failures(ids[failed], lost, reasons))


def test_a_large_study_is_sampled_but_keeps_its_best_designs(large):
    ids = plotted_designs(large)["ids"]
    assert len(ids) < 3_000
    assert ids[:40] == large.result.ids.tolist()


def test_failures_are_grouped_by_reason_and_placed_only_where_they_gather(large):
    solver, licence = failures_section(large).split("<tr>")[2:]
    assert "inverted" in solver
    assert "width = 0.9 to 1: 100% of" in solver
    assert "material" not in solver
    assert "In no particular region" in licence


def test_penalty_values_set_no_axis_and_make_no_constraint_active(large):
    large.evaluations.outputs["sag"][::4] = 1e308
    large.result.outputs["cost"][0] = 1e30
    assert plotted_designs(large)["columns"][0]["range"][1] <= 1
    assert "slack" in constraints_section(large)


def test_progress_follows_the_exact_hypervolume(large):
    curve = progress_curves(large)[0]
    assert curve["end"] == 100_000
    objectives = np.column_stack([large.evaluations.outputs[name] for name in ("cost", "mass")])
    whole = moocore.hypervolume(objectives, ref=[1.1, 1.1])
    for spent, share in list(zip(curve["spent"], curve["values"], strict=True))[50::50]:
        so_far = moocore.hypervolume(objectives[large.evaluations.ids < 100 + spent], ref=[1.1, 1.1])
        assert share == pytest.approx(100 * so_far / whole, abs=4)


def test_warnings_stand_at_the_top_as_text(client, show):
    study = imported_study(client, "flat", {"x": np.linspace(0, 1, 6)}, {MARKUP: np.ones(6)})
    first = show(study).locator("section").first
    assert f"The output {MARKUP!r} has been the same for every design" in first.inner_text()


def test_partial_designs_are_in_no_plot_but_count_for_their_limits_and_the_budget(client):
    study = crash_study(client, "report-analyses")
    snapshot = Snapshot.sampled(study, 0)
    designs = plotted_designs(snapshot)
    assert (sorted(designs["ids"][:-1]), designs["reasons"]) == (
        list(range(1, 14)),
        ["crash: negative volume"],
    )
    too_stressed = (study.evaluations().outputs["stress"] > 50).sum()
    assert f"{too_stressed} of 30" in constraints_section(snapshot)
    assert {curve["end"] for curve in progress_curves(snapshot)} == {1.8}
    assert "<td>coarse</td><td>crash</td>" in study.status()._repr_html_()
