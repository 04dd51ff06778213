"""The report, as headless Chromium shows it."""

import re
from dataclasses import replace

import moocore
import numpy as np
import pytest

from manypeaks.client.designs import Evaluations, Failures
from manypeaks.client.views.report import Snapshot, render_report
from manypeaks.client.views.report.constraints import constraints_section
from manypeaks.client.views.report.designs import plotted_designs
from manypeaks.client.views.report.explanation import explanation_parts
from manypeaks.client.views.report.failures import failures_section
from manypeaks.client.views.report.families import families_section, family_colour
from manypeaks.client.views.report.page import result_parts, status_part
from manypeaks.client.views.report.plans import verification_data
from manypeaks.client.views.report.progress import progress_curves
from manypeaks.core.findings import Explanation, Verification
from tests.support.reports import colour_at, family_colours, point_at, points_of, texts, within
from tests.support.told_studies import (
    MARKUP,
    crash_study,
    imported_study,
    plate_outputs,
    plate_study,
    sphere_study,
    two_material_study,
    two_well_study,
)


def test_two_objectives_show_families_hover_and_limits(client, show):
    study = two_material_study(client, "report-two")
    page, result = show(study), study.result()
    assert page.inner_text("#families h2") == "40 designs in 2 families"
    badges = family_colours(page)
    for panel, names in (("#objective-space", ("cost", "mass")), ("#design-space", ("width", "material"))):
        colours = [colour_at(page, panel, *point) for point in points_of(result, *names)]
        assert colours == [badges[family - 1] for family in result.family]
    assert texts(page, "#constraints tbody td:nth-child(-n + 2)") == [
        *("stress ≤ 1", "at the limit"),
        *("sag ≤ 5", "4 clear (80%)"),
    ]

    tooltip = point_at(page, "#design-space", *points_of(result, "width", "material")[3])
    assert tooltip.split()[:4] == [f"#{result.ids[3]}", "1", "best", "found"]
    assert f"width\t{result.values['width'][3]:.6g}" in tooltip
    assert page.get_attribute("#objective-space .mark path", "d")


def test_names_and_errors_stay_text(client, show):
    name = "<b>cost</b> &lt; $x$ %{y}"
    study = two_material_study(client, MARKUP, cost=name, label="<i>steel</i>")
    (failed,) = study.ask(1).ids
    study.fail(failed, f"<!--<script>{MARKUP}")
    page = show(study, design=failed, where=[f"{name}<2", "material", MARKUP])
    assert page.inner_text("h1") == MARKUP
    assert page.inner_text("#failures summary") == page.inner_text("#sheet pre") == f"<!--<script>{MARKUP}"
    page.keyboard.press("Escape")
    assert page.text_content("#objective-space .xtitle") == f"{name} (minimize)"
    assert "<i>steel</i>" in page.locator("#design-space .ytick").all_text_contents()
    assert name in point_at(page, "#objective-space", 0, 1)
    assert page.locator("img, b:not(#count b, #tooltip p > b), i:not(.bar i)").count() == 0


def test_one_objective_shows_its_optima_and_progress(client, show):
    page = show(two_well_study(client, "report-one"))
    assert texts(page, "#families .pill") == ["best found", "runner-up"]
    assert "loss\t0\nx\t0.2" in point_at(page, "#design-space", 0.2, 0)
    assert page.evaluate("document.querySelector('#progress .figure').data[0].y.at(-1)") == 0


def test_the_explanation_and_the_baseline_are_shown(client, show):
    page = show(plate_study(client, "report-plate"))
    assert texts(page, "#importance tbody td:first-child") == ["mass", "stress", "luck"]
    assert texts(page, "#importance tbody tr:last-child td")[2] == "no conclusion"
    assert "(poor)" in page.inner_text("#importance tbody tr >> nth=2")
    held, against, built = texts(page, "#representatives tbody td")[2:]
    assert held.startswith("stress ≤ 50: at 52, a predicted gain of ")
    assert against.startswith("mass is better by ")
    assert "predicted to be feasible" in built
    assert "are predicted to gain" in page.inner_text("#progress .caption")
    for panel in ("#objective-space", "#design-space", "#progress"):
        assert page.locator(f"{panel} svg text:text-is('baseline')").count() == 1
    assert "baseline" in page.inner_text("#shortlist th >> nth=1")
    # The best design lies on its limit, so about half of its copies would break it.
    assert re.fullmatch(r"[45]\d% as built", page.inner_text("#families .caution"))


@pytest.mark.slow
def test_three_objectives_are_shown_in_space_or_as_a_pair(client, show):
    page = show(sphere_study(client, "report-three", 3))
    page.select_option("#objective-space [name=view]", "3D")
    page.wait_for_function(
        "() => document.querySelector('#objective-space .figure').data?.[0].z.length === 60"
    )
    page.select_option("#objective-space [name=view]", "2D")
    page.select_option("#objective-space [name=y]", "f2")
    assert page.text_content("#objective-space .ytitle") == "f2 (minimize)"


@pytest.mark.slow
def test_ten_objectives_are_parallel_axes_that_can_be_hovered_over(client, show):
    page = show(sphere_study(client, "report-ten", 10))
    assert texts(page, "#objective-space .axes .menu > span") == [f"f{axis}" for axis in range(10)]
    page.mouse.move(*within(page, "#objective-space .plot", 0.45, 0.6))
    values = dict(line.split("\t") for line in page.inner_text("#tooltip").splitlines() if "\t" in line)
    assert len(values) == 20
    assert values["f4"] == values["x4"]


def test_each_output_has_its_own_leading_variables():
    importance = {"mass": {f"wall{n}": 0.1 for n in range(8)} | {f"rib{n}": 0.01 for n in range(20)}}
    importance |= {f"stress{n}": {f"rib{n}": 1.0} for n in range(20)}
    explanation = Explanation(99, dict.fromkeys(importance, 1.0), importance)
    lines = explanation_parts(explanation)["explanation"].split("<tr>")[2:]
    assert re.findall("<span>(.*?)<", lines[0]) == [*(f"wall{n} 10%" for n in range(8)), "20 others 20%"]
    assert re.findall("<span>(.*?)<", lines[20]) == ["rib19 100%"]


def test_the_families_show_the_variables_that_have_moved_from_the_baseline(client):
    values = {f"x{axis}": [0.5, 0.6 + axis / 100 if axis >= 22 else 0.51] for axis in range(30)}
    study = imported_study(client, "report-moved", values, {"f": [1, 0]})
    study.set_baseline(1)
    shown = re.findall(r"<th>(x\d+)<", families_section(Snapshot.sampled(study, 0)))
    assert shown == [f"x{axis}" for axis in reversed(range(22, 30))]


def test_copies_whose_simulations_failed_do_not_count_against_a_design():
    broken = Verification(1, samples=30, passed=20, high=0.83)
    assert verification_data(broken)["refutes"]
    assert not verification_data(replace(broken, failed=10))["refutes"]


def test_no_two_families_share_a_colour():
    assert len({family_colour(number) for number in range(1, 201)}) == 200


def test_nothing_feasible_is_said_plainly(client):
    snapshot = Snapshot.of(two_material_study(client, "report-infeasible", limit=0.25))
    advice = families_section(snapshot)
    page = render_report(snapshot)
    assert "<h2>No feasible design was found" in page
    assert page.index("no run meets stress ≤ 0.25") < page.index("<h2>Filter")
    assert "stress ≤ 0.25 is 100% over, at 0.5" in advice and "sag ≤" not in advice
    assert "<code>manypeaks revise</code>" in advice
    assert 'class="broken"' in constraints_section(snapshot)
    assert [curve["title"] for curve in progress_curves(snapshot)] == ["Least total violation"]


def test_commands_are_set_as_code_and_only_the_algorithm_is_the_servers_choice(client):
    status = replace(plate_study(client, "report-words").status(), warnings=("Try `manypeaks check <x>`.",))
    header = status_part(status)
    assert "Try <code>manypeaks check &lt;x&gt;</code>." in header
    assert "mommop (chosen by the server), " in header and "seed 1 ·" in header


@pytest.mark.parametrize("reasons", [["tangled"], ["tangled", "no convergence", "crashed", "timed out"]])
def test_a_few_failures_beyond_a_threshold_are_placed(client, reasons):
    rng = np.random.default_rng(1)
    variables = {"height": {"min": 60, "max": 120}, "wall": {"min": 0, "max": 1}, "rib": {"min": 0, "max": 1}}
    values = {"height": np.linspace(91, 120, 5), "wall": rng.random(5), "rib": rng.random(5)}
    study = imported_study(
        client, f"report-region-{len(reasons)}", values, {"f": rng.random(5)}, variables=variables
    )
    study.import_evaluations(
        {"height": np.linspace(60, 84, 12), "wall": rng.random(12), "rib": rng.random(12)}
    )
    for place, id_ in enumerate(study.ask(12).ids):
        study.fail(id_, reasons[place % len(reasons)])
    text = failures_section(Snapshot.sampled(study, 0))
    assert "height = 60 to 84: 100% of 12 runs, against 0% elsewhere" in text
    assert "wall =" not in text and "<code>manypeaks retry</code>" in text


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
    designs = plotted_designs(large)
    ids = designs["ids"]
    assert (len(ids), designs["total"]) == (20_000, 100_000)
    assert ids[:40] == large.result.ids.tolist()


def test_failures_are_grouped_by_reason_and_placed_only_where_they_gather(large):
    solver, licence = failures_section(large).split("<tr")[2:4]
    assert "inverted" in solver
    assert "width = 0.9 to 1: 100% of" in solver
    assert "material" not in solver
    assert "In no particular region" in licence


def test_penalty_values_set_no_axis_and_make_no_constraint_active(large):
    large.evaluations.outputs["sag"][::4] = 1e308
    large.result.outputs["cost"][0] = 1e30
    assert plotted_designs(large)["columns"][0]["range"][1] <= 1
    assert 'class="clear">4 clear (80%)' in constraints_section(large)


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


def test_partial_designs_are_no_answers_but_count_for_their_limits_and_the_budget(client):
    study = crash_study(client, "report-analyses")
    snapshot = Snapshot.sampled(study, 0)
    designs = plotted_designs(snapshot)
    assert sorted(designs["ids"][:13]) == list(range(1, 14))
    assert designs["standings"][13:] == ["failed", *["no answer"] * 16]
    assert designs["reasons"] == {14: "crash: negative volume"}
    too_stressed = (study.evaluations().outputs["stress"] > 50).sum()
    assert f"{too_stressed} of 30" in constraints_section(snapshot)
    assert {curve["end"] for curve in progress_curves(snapshot)} == {1.8}
    assert "<td>coarse</td><td>crash</td>" in study.status()._repr_html_()

    study.import_evaluations({"wall": 3, "rib": 2}, {"intrusion": 5, "energy": 4}, analysis="coarse")
    assert "in no plot: 18 with only" in result_parts(Snapshot.sampled(study, 0))["families"]


def test_copies_are_not_among_the_simulations_spent(client):
    study = plate_study(client, "report-copies", analyses={"static": {"outputs": ["mass", "stress"]}})
    study.sample(2)
    study.verify(2, samples=5)
    batch = study.ask(7)
    study.tell(batch.ids, plate_outputs(batch.values))
    snapshot = Snapshot.sampled(study, 0)
    assert {curve["end"] for curve in progress_curves(snapshot)} == {2}
    assert " of 42<" in constraints_section(snapshot)
