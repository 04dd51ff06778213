"""Filtering, sorting, shortlisting and saving designs in the report."""

from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from tests.support.reports import (
    cells,
    colour_at,
    drag,
    family_colours,
    ids,
    place_of,
    saved_csv,
    texts,
    type_into,
    within,
)
from tests.support.told_studies import imported_study, ribbed_study, sphere_study, two_material_study

pytestmark = pytest.mark.slow

CONDITION = "#filter [name=condition]"


def saved_ids(page, section="#designs"):
    return [int(line["id"]) for line in saved_csv(page, section)]


def test_a_typed_filter_reaches_every_view_and_survives_a_reload(client, show):
    study = two_material_study(client, "choose-typed")
    page, result = show(study), study.result()
    width, is_alloy = result.values["width"], result.values["material"] == "alloy"
    type_into(page, CONDITION, "cost < 0.5 and weight < 1")
    assert "“weight < 1” is no condition" in page.inner_text("#filter .refused")
    type_into(page, CONDITION, "cost < 0.5 and material = alloy")
    assert page.inner_text("#count") == "10 of 40 designs: 10 best found."
    page.fill("#filter [name=low]", "0.25")
    assert page.evaluate("document.activeElement.name") == "low"
    wanted = (width >= 0.25) & (width < 0.5) & is_alloy
    page.click("#designs th button:text-is('mass')")

    for _ in ("as typed", "after a reload"):
        assert page.inner_text("#count b") == f"{wanted.sum()} of 40 designs"
        assert ids(page, "#designs") == saved_ids(page) == sorted(result.ids[wanted], reverse=True)
        assert set(ids(page, "#shortlist")) == set(result.ids[wanted])
        colours = [
            colour_at(page, "#design-space", *point) for point in zip(width, 1.0 * is_alloy, strict=True)
        ]
        assert np.isin(colours, family_colours(page)).tolist() == wanted.tolist()
        page.reload()
        page.wait_for_selector("body[data-ready]")
    page.click("#filter [name=clear]")
    assert page.inner_text("#count b") == "40 designs"
    page.click("#designs button:text-is('Next')")
    assert ids(page, "#designs") == list(range(28, 16, -1))


def test_a_bound_is_strict_or_not_as_typed_and_a_switched_off_variable_meets_none(client, show):
    page = show(ribbed_study(client, "choose-strict"))
    for text, expected in (("wall < 2", [3]), ("wall <= 2", [2, 3]), ("wall = 4", [1]), ("rib <= 1", [3])):
        type_into(page, CONDITION, text)
        assert ids(page, "#designs") == expected
        page.click("#filter [name=drop]")
    type_into(page, CONDITION, "tightest margin % > 5")
    assert ids(page, "#designs") == [1]
    page.click("#filter [name=clear]")
    page.select_option("#filter [name=among]", "infeasible")
    assert [line[1:4] for line in cells(page, "#designs")] == [["infeasible", "10", "83% over stress"]]


def test_a_box_or_a_stretch_of_an_axis_is_a_filter(client, show):
    study = sphere_study(client, "choose-brushed", 3)
    page, result = show(study), study.result()
    page.select_option("#design-space [name=x]", "x0")
    page.select_option("#design-space [name=y]", "x1")
    drag(page, place_of(page, "#design-space", 0.2, 0.9), place_of(page, "#design-space", 0.8, 0.1))
    # From the middle of the last axis to beyond its better end.
    drag(page, *(within(page, "#objective-space .plot", 5 / 6, down) for down in (0.5, 0.99)))

    conditions = parse_qs(urlsplit(page.url).fragment)["where"]
    assert [text[:4] for text in conditions] == ["x0>=", "x0<=", "x1>=", "x1<=", "f2<="]
    bounds, (x0, x1, f2) = [float(text[4:]) for text in conditions], result.x.T
    assert bounds == pytest.approx([0.2, 0.8, 0.1, 0.9, (f2.min() + f2.max()) / 2], abs=0.01)
    inside = (x0 >= bounds[0]) & (x0 <= bounds[1]) & (x1 >= bounds[2]) & (x1 <= bounds[3]) & (f2 <= bounds[4])
    assert saved_ids(page) == result.ids[inside].tolist() != []

    page.mouse.dblclick(*within(page, "#design-space .plot", 0.02, 0.02))
    assert saved_ids(page) == result.ids[f2 <= bounds[4]].tolist()


def test_the_suggestions_follow_a_family_until_the_user_has_a_shortlist(client, show):
    study = two_material_study(client, "choose-listed")
    page, result = show(study), study.result()
    page.click("#families tbody tr:nth-child(2) .badge")
    second = set(result.ids[result.family == 2])
    assert len(ids(page, "#shortlist")) == 5 and set(ids(page, "#shortlist")) < second
    assert set(saved_ids(page)) == second

    starred = ids(page, "#designs")[1]
    page.focus(f"#designs [data-star='{starred}']")
    page.keyboard.press("Space")
    assert page.evaluate("document.activeElement.ariaPressed") == "true"
    type_into(page, "#shortlist [name=ids]", "#21, 22 999")
    link = page.url
    page.goto("about:blank")
    page.goto(link)
    page.wait_for_selector("body[data-ready]")
    assert ids(page, "#shortlist") == saved_ids(page, "#shortlist") == [starred, 21, 22]
    assert "no design 999" in page.inner_text("#shortlist .caveat")
    page.click("#shortlist [aria-label='Remove #21']")
    assert ids(page, "#shortlist") == [starred, 22]


def test_shortlisted_designs_stand_beside_the_baseline(client, show):
    page = show(ribbed_study(client, "choose-compared"), shortlist="2 3")
    assert ids(page, "#shortlist") == [1, 2, 3]
    lines = {line[0]: line[1:] for line in cells(page, "#shortlist")}
    assert lines["massminimize"] == ["20", "15better by 5 (25%)", "10better by 10 (50%), but infeasible"]
    assert texts(page, "#shortlist .best") == ["15better by 5 (25%)"]
    assert list(lines)[3:5] == ["stress≤ 200", "sag≤ 10"]
    assert lines["rib"] == ["3", "switched offnow off", "1−2 (67%)"]  # noqa: RUF001


def test_a_saved_file_has_every_digit_and_no_formula(client, show):
    labels = ["=1+1", "+a", "-b", "@SUM(A1)", 'say "x", y', "a;=1+1"]
    values = {"=x": np.linspace(0, 1, 6) / 3, "kind": labels}
    study = imported_study(
        client, "choose-csv", values, {"f": -values["=x"]}, variables={"kind": {"values": labels}}
    )
    lines = saved_csv(show(study, sort="#"), "#designs")
    assert [line["kind"] for line in lines] == ["'=1+1", "'+a", "'-b", "'@SUM(A1)", 'say "x", y', "a;'=1+1"]
    assert [(float(line["'=x"]), float(line["f"])) for line in lines] == [(x, -x) for x in values["=x"]]
