"""Placeholders and fixed-width fields."""

import codecs
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manypeaks.client.worker.simulator.templates import Template, fit_number
from manypeaks.core.errors import InputError
from tests.support.simulators import BRACKET, CANDIDATE, make_simulator


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("{{width}} {{ ribs }} {{Steel}}", {}, "0.3333333333333333 4 DP600"),
        ("{{width:.3e}}|{{ribs:05d}}|{{gauge:6.2f}}", {}, "3.333e-01|00004|  0.80"),
        ("{{width:8}}|{{ribs:5}}|{{gauge:<5}}|{{steel:18}}|", {}, ".3333333|    4|0.8  |DP600             |"),
        ("{{width:8.5f}}", {"width": 123.456789}, "123.4568"),
        ("{{width:8}}", {"width": -1.23456e-7}, "-1.23e-7"),
        ("{{width:8}}", {"width": 1e-5}, " 0.00001"),
        ("{{width:4}}", {"width": 99.99}, "100."),
        ('{"a":{"b":{{ribs}}}} {{{ribs}}}', {}, '{"a":{"b":4}} {4}'),
        ('m = {{1,2},{3,4}}; {{"{{"}}ribs}}', {}, "m = {{1,2},{3,4}}; {{ribs}}"),
    ],
)
def test_placeholders_are_filled(text, values, expected):
    assert Template(text, BRACKET.variables).render(CANDIDATE.values | values) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*NODE\n{{widht}}", "line 2: {{widht}} is no variable"),
        ("{{width} ", "lacks a closing brace"),
        ("{{width:d}}", "cannot format -1.0"),
        ("{{steel:.3f}}", "cannot format 'DP600'"),
        ("{{width:F10.3}}", "a Python format such as"),
        ("{{ribs:3}}", "1200 does not fit in 3 columns"),
        ("{{steel:8}}", "does not fit in 8 columns"),
        ("{{width:3}}", "300.0 does not fit in 3 columns"),
        ("{{gauge:99999999999}}", "narrow it"),
    ],
)
def test_a_bad_placeholder_is_refused_up_front(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Template(text, BRACKET.variables)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(-1e300, 1e300), st.integers(8, 26))
def test_a_fitted_number_never_overflows_and_no_usual_format_is_closer(value, width):
    text = fit_number(value, width)
    assert len(text) <= width
    assert "." in text
    rivals = [f"{value:#.{digits}{kind}}" for digits in range(width) for kind in "ef"]
    assert all(
        abs(float(text) - value) <= abs(float(rival) - value) for rival in rivals if len(rival) <= width
    )


@pytest.mark.parametrize(
    ("saved", "written"),
    [
        (codecs.BOM_UTF8 + "** Größe\r\n{{ribs}}\r\n".encode(), "** Größe\n4\n".encode()),
        ("** Größe\n{{ribs}}\n".encode("utf-16"), "** Größe\n4\n".encode()),
        ("** 板厚、表\n{{ribs}}\n".encode("cp932"), "** 板厚、表\n4\n".encode("cp932")),
    ],
)
def test_a_deck_keeps_its_code_page_but_not_an_editors_marks(tmp_path, saved, written):
    (tmp_path / "template").write_bytes(saved)
    simulator = make_simulator(tmp_path, templates={"system/deck": "template"})
    folder = simulator.new_folder(CANDIDATE)
    simulator.write_inputs(folder, CANDIDATE)
    assert (folder / "system/deck").read_bytes() == written
