import io
import re

import numpy as np
import pytest
from rich.console import Console

from manypeaks.client.designs import Family
from manypeaks.client.views import digest
from manypeaks.client.views.findings import describe_impasses, try_to_explain
from manypeaks.client.views.terminal.summary import print_analyses, print_result
from manypeaks.client.views.verification import format_percent
from tests.support.studies import finish, make_definition
from tests.support.told_studies import (
    imported_study,
    plate_study,
    sphere_study,
    two_material_study,
    two_well_study,
)


def summary_of(study, width=80):
    console = Console(file=io.StringIO(), width=width)
    print_result(console, study.result(), study.definition)
    return console.file.getvalue()


def cells_after(heading, text):
    """Of the last line that starts with this heading."""
    return [line for line in text.splitlines() if line.startswith(heading)][-1].removeprefix(heading).split()


def test_one_objective_lists_the_optima_and_their_standing(client):
    text = summary_of(two_well_study(client, "summary-wells"))
    assert text.startswith("2 distinct designs: 1 best found, 1 runner-up.")
    assert cells_after("1 ", text.replace("best found", "best-found"))[::3] == ["best-found", "0.2"]
    assert cells_after("2 ", text)[::3] == ["runner-up", "0.8"]


@pytest.mark.parametrize("width", [40, 60])
def test_a_narrow_terminal_still_shows_both_ends_of_the_trade_off(client, width):
    text = summary_of(two_material_study(client, "summary-narrow"), width)
    costs = cells_after("cost (min)", text)
    assert (costs[0], costs[-1]) == ("0", "1")
    assert max(map(len, text.splitlines())) <= width


def test_many_variables_fit_and_what_is_left_out_is_named(client):
    text = summary_of(sphere_study(client, "summary-wide", 20))
    assert max(map(len, text.splitlines())) <= 80
    assert "f19 (min)" in text
    assert "Not shown: x9, x10, x11 and 8 more." in text


def test_nothing_feasible_is_said_plainly(client):
    text = summary_of(two_material_study(client, "summary-infeasible", limit=0.25))
    assert text.startswith("No feasible design was found.")
    assert "stress is 0.5, above its max of 0.25." in text


def test_names_are_not_read_as_markup(client):
    text = summary_of(two_material_study(client, "summary-markup", cost="[/bold]", label=":smile: [red]x"))
    assert "[/bold] (min)" in text
    assert ":smile: [red]x" in text


@pytest.mark.parametrize(
    ("ends", "text"),
    [((2, 12), "2 to 12"), ((0.12345, 3456.7), "0.123 to 3457"), ((1661.71, 1661.94), "1661.7 to 1661.9")],
)
def test_a_range_gets_the_digits_that_tell_its_ends_apart(ends, text):
    assert digest.format_span(Family(1, 2, 1, True, {"x": ends}, {}), "x") == text


def test_durations_show_their_two_largest_units():
    texts = [digest.format_duration(seconds) for seconds in (0.2, 61, 7_320, 200_000)]
    assert texts == ["1 s", "1 min 1 s", "2 h 2 min", "2 d 7 h"]


def test_a_narrow_variable_far_from_zero_keeps_its_digits(client):
    variables = {"a": {"min": 1000.001, "max": 1000.002}, "b": {"min": 0, "max": 1}}
    study = client.create_study(make_definition("mommop", variables=variables))
    study.import_evaluations({"a": [1000.00125], "b": [0.5]}, {"f": [1.0]})
    assert "1000.00125" in summary_of(study)


def headings(text):
    return [line.split()[0] for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("width", [50, 80, 200])
def test_no_binding_limit_makes_room_for_a_variable(client, width):
    values = {f"x{n}": [0.5] for n in range(40)}
    # The 35 that bind are declared last, and the tightest of them at the very end.
    outputs = {f"g{n}": [50.0 + n if n < 25 else 98.3 + (n - 25) / 20] for n in range(60)}
    limits = {name: {"max": 100} for name in outputs}
    text = summary_of(
        imported_study(client, f"bound{width}", values, {"f": [1.0], **outputs}, constraints=limits), width
    )
    assert headings(text)[5:41] == ["f", *(f"g{n}" for n in range(59, 24, -1))]
    assert cells_after("g39 ≤ 100", text) == ["99", "(1%", "clear)"]
    assert "15 more limits, of which the tightest is g14 ≤ 100, 36% clear." in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= width


def test_a_trade_off_has_its_limits_before_its_variables(client):
    text = summary_of(two_material_study(client, "summary-order"), 200)
    for line in [line for line in text.splitlines() if "cost (min)" in line]:
        assert re.search(r"mass \(min\) +stress ≤ 1 +sag ≤ 5 +width +material", line)
    assert text.count("1 (at the limit)") == 2


def test_long_names_keep_what_tells_them_apart_where_there_is_room(client):
    values = {f"{'front_left_' * 2}{n}{'_thickness' * 3}": [0.5] for n in range(4)}
    text = summary_of(imported_study(client, "summary-long", values, {"f": [1.0]}))
    assert set(values) <= set(headings(text))


def test_a_variable_that_is_switched_off_has_no_value(client):
    variables = {
        "ribs": {"values": ["none", "some"]},
        "rib": {"min": 2, "max": 3, "active": "ribs == 'some'"},
    }
    study = imported_study(
        client, "summary-off", {"ribs": ["none"], "rib": [2]}, {"f": [1.0]}, variables=variables
    )
    assert cells_after("1 ", summary_of(study))[-2:] == ["none", "off"]


def test_limits_alone_give_families_and_an_equality_is_shown_as_stated(client):
    a = np.linspace(-1, 1, 21)
    keys = {"objectives": {}, "algorithm": {}, "constraints": {"f": {"equals": 1, "within": 0.25}}}
    study = client.create_study(make_definition() | keys)
    study.import_evaluations({"a": a, "b": np.ones(21)}, {"f": a * a})
    text = summary_of(study, 120)
    assert text.startswith("4 feasible designs in 2 families.")
    assert "f = 1 ± 0.25" in text and "0.81 (24% clear)" in text and "best found" not in text


def test_a_study_that_only_samples_shows_its_outputs(client):
    text = summary_of(
        finish(client.create_study(make_definition(objectives={}, budget=12) | {"algorithm": {}}))
    )
    assert text.startswith("12 designs sampled.")
    assert cells_after("id", text) == ["a", "b", "f", "g"] and "the first 8" in text


@pytest.mark.parametrize(("most", "holds"), [(3, True), (2.02, False)])
def test_a_reliability_brings_the_chance_as_built(client, most, holds):
    variables = {"wall": {"min": 1, "max": 3, "tolerance": "5%"}}
    keys = {"objectives": {"f": "minimize"}, "constraints": {"stress": {"max": 150}}, "reliability": 0.99}
    study = client.create_study(make_definition(variables=variables, **keys) | {"algorithm": {}})
    wall = np.linspace(1, most, 20)
    study.import_evaluations({"wall": wall}, {"f": wall, "stress": 300 / wall})
    text = " ".join(summary_of(study, 200).split())
    assert "f (min) chance as built stress ≤ 150 wall" in text
    assert f" {format_percent(min(study.result().chances[0], 0.9999))} " in text
    assert text.startswith("1 distinct design" if holds else "The reliability of 0.99 is not reached")
    whole = " ".join([text, *try_to_explain(study).notes])
    assert whole.count("No design is shown to hold as built") == (0 if holds else 1)


def test_an_impasse_makes_no_claim_about_the_runs_that_a_revision_has_excluded(client):
    study = plate_study(client, "summary-narrowed")
    narrowed = {"wall": {"min": 1, "max": 1.8}, "rib": {"min": 1, "max": 4}}
    study = client.revise_study(study.definition.to_dict() | {"variables": narrowed})
    assert study.run(1).excluded and study.run(1).outputs["stress"] < 50
    (verdict,) = describe_impasses(study.explain())
    assert verdict.startswith("Within the study's bounds and rules, no run meets stress ≤ 50")


def test_every_analysis_is_shown_however_many_there_are(client):
    names = [f"load_case_{number}" for number in range(10, 19)]
    analyses = {name: {"outputs": [f"{name}_stress"], "max_in_flight": 2} for name in names}
    analyses["main"] = {"outputs": ["f", "g"]}
    study = client.create_study(make_definition(analyses=analyses))
    console = Console(file=io.StringIO(), width=40)
    print_analyses(console, study.status())
    text = console.file.getvalue()
    assert re.findall(r"load_case_\d+", text) == names and "Not shown" not in text
