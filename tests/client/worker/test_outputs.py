"""Outputs as solvers write them."""

import re

import pytest

from manypeaks.client.errors import SimulationError
from manypeaks.client.formats.reader import patterns
from tests.support.simulators import make_simulator


def read(folder, content, name="out.txt", **table):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    simulator = make_simulator(folder, output_file=name, **table)
    readings = simulator.outputs.read(folder)
    simulator.require_outputs(readings)
    return readings.values


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("out.json", '{"mass": 150, "stress": -0.125, "note": "Größe"}'),
        ("out.json", '{" MASS ": 1.5D+02, "stress": "-0,125", "gap": nan, "path": "C:\\my\\dir",}'),
        ("out.txt", 'solving {a}\n{"mass": 1, "stress": 1}\n{"mass": 150, "stress": -0.125}\ndone\n'),
        ("out.txt", "Größe\nmass = 1\nmass = 1.5D+02 kg\n# mass = 3\n\nStress: -1.25-001\nwidth = 3\n"),
        ("out.txt", "INFO: mass=150, stress=-0,125;\n"),
        ("out.txt", "\x1b[1mMass [kg] ....:\x1b[0m 150.\nstress = -.125\n"),
        ("out.csv", "mass,stress\n1,2\n150,-0.125\n,\nfinished\n"),
        ("out.csv", "Größe, mass\n\n Stress (MPa) ;MASS;note\nMPa;kg;\n\n-0,125;150;a\n"),
        ("out.csv", "name,value,unit\nmass,150,kg\nstress,-0.125,MPa\n"),
        (
            "out.dat",
            "Results for mass and stress\n#  mass  stress\n ---- ----\n 1 2\n 150\t-0.125\nall done now\n",
        ),
        ("out.dat", "mass 150\nstress -0.125\n"),
    ],
)
def test_every_form_gives_the_same_outputs(tmp_path, name, text, encoding):
    content = text.replace("\n", "\r\n").encode(encoding)
    assert read(tmp_path, content, name) == {"mass": 150, "stress": -0.125}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("out.json", "", "out.json is empty"),
        ("out.json", '{"mass": 1,\n"stress": 2', "out.json line 2 is not valid JSON"),
        ("out.json", "{'mass': 1, 'stress': 2}", "names need double quotes"),
        ("out.json", '{"mass": NaN, "stress": 1}', "gives nan for 'mass'"),
        ("out.json", '{"mass": 1e999, "stress": 1}', "gives inf for 'mass'"),
        ("out.json", '{"mass": true, "stress": 1}', "'true' is not a number"),
        ("out.json", '{"mass": [1, 2], "stress": 1}', "has a list for 'mass'"),
        ("out.json", '{"r": {"mass": 1}, "stress": 1}', "has no value for 'mass' (it has: r.mass, stress)"),
        ("out.json", '{"Mass": 1, "MASS": 2, "stress": 1}', "has both 'Mass' and 'MASS'"),
        ("out.txt", "mass = 1\nstress = 1\nmass = ******\n", "'******' is not a number"),
        ("out.txt", "mass = 1,234\nstress = 1\n", "'1,234' may mean 1234 or 1.234; set decimal"),
        ("out.txt", "mass = 12 500\nstress = 1\n", "has no number for 'mass'"),
        ("out.csv", "mass,stress\n1,5,2,5\n", "out.csv line 2 has 4 cells"),
        ("out.csv", "mass,stress\n1,2\n3\n", "has no number for 'stress'"),
        (
            "out.csv",
            "mass,stress\n1,2\ntime,step\n3,4\n",
            "line 3 holds no numbers, and may start a second table",
        ),
    ],
)
def test_what_cannot_be_trusted_fails_the_run(tmp_path, name, text, message):
    with pytest.raises(SimulationError, match=re.escape(message)):
        read(tmp_path, text, name)


@pytest.mark.parametrize(("decimal", "mass"), [(",", 1.234), (".", 1234)])
def test_the_study_can_name_the_decimal_mark(tmp_path, decimal, mass):
    assert read(tmp_path, "mass = 1,234\nstress = 1\n", decimal=decimal)["mass"] == mass
    assert read(tmp_path, '{"mass": 1.234, "stress": 1}', decimal=decimal)["mass"] == 1.234


@pytest.mark.parametrize(
    ("take", "expected"),
    [("last", 2), ("first", 3), ("min", -8), ("max", 3), ("max_abs", 8), ("sum", -3), ("mean", -1)],
)
@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("t,F\n0,3\n1,-8\n2,2\n", {"key": "F"}),
        ('{"load": {"F": [3, -8, 2]}}', {"key": "load.F"}),
        (
            "F 9\nSTEP\nF 9\nSTEP\nF 3,\nF -8\nF 2\nEND\nF 9",
            {"pattern": r"^F (\S+)$", "after": "STEP", "before": "END"},
        ),
    ],
)
def test_a_series_becomes_one_number(tmp_path, text, rule, take, expected):
    (tmp_path / "history").write_text(text)
    outputs = {"stress": {"file": "history", "take": take, "factor": 10, **rule}}
    assert read(tmp_path, "mass = 1", outputs=outputs) == {"mass": 1, "stress": 10 * expected}


def test_a_pattern_learns_the_decimal_mark_from_the_rest_of_the_file(tmp_path):
    outputs = {"stress": {"file": "out.txt", "pattern": r"peak (\S+)"}}
    assert read(tmp_path, "mass = 0,5\npeak 1,234\n", outputs=outputs) == {"mass": 0.5, "stress": 1.234}


def test_a_nan_in_a_series_is_not_passed_over(tmp_path):
    with pytest.raises(SimulationError, match="gives nan for 'stress'"):
        read(
            tmp_path,
            "mass=1\nstress=1\nstress=NaN\nstress=2",
            outputs={"stress": {"file": "out.txt", "take": "max"}},
        )


def test_an_output_that_is_only_stored_may_be_absent(tmp_path):
    outputs = {"cost": {"file": "absent"}, "time": {"file": "out.txt", "pattern": r"took (\S+) s"}}
    assert read(tmp_path, "mass=1\nstress=2\ntook 3 s", outputs=outputs) == {
        "mass": 1,
        "stress": 2,
        "time": 3,
    }


def test_a_huge_log_is_read_in_pieces_without_losing_or_repeating_a_match(tmp_path, monkeypatch):
    monkeypatch.setattr(patterns, "_PIECE", 97)
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 30)
    monkeypatch.setattr("manypeaks.client.formats.reader.text._BLOCK", 100)
    block = "".join(f"load\n {number}\nno load\n 7\nMass = {number}\n" for number in range(500))
    rule = {"file": "out.txt", "pattern": r"^load\s+(\d+)", "take": "sum", "after": "STEP", "before": "END"}
    text = f"STEP\n{block}STEP\n{block}END\n{block}"
    assert read(tmp_path, text, outputs={"stress": rule}) == {"mass": 499, "stress": sum(range(500))}
