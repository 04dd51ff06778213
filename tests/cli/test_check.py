"""`manypeaks check`."""

import re

import pytest

from manypeaks.cli.check import check
from manypeaks.client.errors import InvalidInputError, SimulationError

STUDY = r"""
name = "beam"
budget = 100
[variables]
width = { min = 1, max = 3 }
steel = { values = ["DP600", "S355"] }
[objectives]
mass = "minimize"
[constraints]
stress = { max = 1 }
[simulator]
command = ["cat", "deck"]
templates = { deck = "deck.template" }
[simulator.outputs]
mass = { pattern = 'width *(\S+)' }
stress = {}
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "deck.template").write_text("title\nwidth{{width:6}} {{steel}}\nstress = 5\n")
    (tmp_path / "beam.toml").write_text(STUDY)
    return tmp_path / "beam.toml"


def test_it_shows_what_was_written_and_read(study, capsys):
    check(study, ["steel=DP600"])
    shown = capsys.readouterr().out
    assert "Wrote deck\n     2| width   2.0 DP600\n" in shown
    assert "mass = 2.0  (minimize; from standard output)\n     2| width   2.0 DP600\n" in shown
    assert "The simulator works" in shown
    assert "stress = 5.0  (max 1: violated; from standard output)" in shown
    assert "with surrogate" in shown and "In no template" not in shown
    (folder,) = (study.parent / "beam.runs").iterdir()
    assert str(folder) in shown


def test_it_warns_of_a_rule_on_a_variable_that_can_be_off(study, capsys):
    switched = STUDY.replace("max = 3 }", """max = 3, active = "steel == 'S355'" }""")
    study.write_text(switched + '[rules]\nwide = "width > 1.5"\n')
    check(study)
    shown = capsys.readouterr().out
    assert "rules.wide shuts out designs" in shown and "The simulator works" not in shown


def test_a_missing_output_fails_it_after_the_others_are_shown(study, capsys):
    (study.parent / "deck.template").write_text("width {{width}}\n")
    with pytest.raises(SimulationError, match="standard output has no value for 'stress'"):
        check(study, ["width=1.25"])
    shown = capsys.readouterr().out
    assert "mass = 1.25" in shown
    assert "missing?)\n  steel\n" in shown


@pytest.mark.parametrize(
    ("extra", "setting", "message"),
    [
        ('[algorithm]\nname = "memo"', "width=2", "algorithm.name: memo takes 2 to"),
        ("", "width", "write NAME=VALUE"),
        ("", "widht=2", "did you mean 'width'?"),
        ("", "width=7", "give a number from 1 to 3"),
        ("", "steel=S35", "did you mean 'S355'?"),
    ],
)
def test_bad_input_is_refused_before_the_run(study, extra, setting, message):
    study.write_text(STUDY + extra)
    with pytest.raises(InvalidInputError, match=re.escape(message)):
        check(study, [setting])
    assert not (study.parent / "beam.runs").exists()


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("stress = {}", "stress = {}\ncost = {}", "'cost' is not stored, since standard output has no value"),
        (
            "mass = {",
            "mass = { after = '^[tw]', pattern = 'idth *(\\S+)' }\n#",
            "matched 2 times",
        ),
        ("mass = {", "mass = { before = 'END',", "`before` of 'mass' matched nowhere"),
        ('["cat", "deck"]', '["sh", "-c", "cat deck; sleep 60 &"]', "still running (sleep)"),
        ('"deck"]', '"deck", "extra.inp"]', "extra.inp line 2 still holds {{ Width:8 }}"),
        ("[simulator]", '[simulator]\nstdin = "extra.inp"', "extra.inp line 2 still holds"),
        ("[simulator]", '[simulator]\ncopy_files = ["*"]', "extra.inp line 2 still holds"),
        (
            "[simulator]",
            "[simulator]\nfailure_pattern = { pattern = 'x', file = 'lg.*' }",
            "lg.*, which was not",
        ),
    ],
)
def test_it_does_not_say_that_a_doubtful_set_up_works(study, capsys, old, new, warning):
    (study.parent / "extra.inp").write_text("{{not a variable}}\n{{ Width:8 }}\n")
    study.write_text(STUDY.replace(old, new))
    check(study, [])
    shown = capsys.readouterr().out
    assert warning in shown and "with 1 warning" in shown and "works" not in shown


def test_what_the_study_file_states_is_no_cause_for_a_warning(study, capsys):
    stated = (
        "cost = { required = false }\nend = { after = '^[tw]', pattern = '= (\\S+)', sections = 'last' }\n"
    )
    study.write_text(STUDY.replace("[simulator]", '[simulator]\ncopy_files = ["*"] # {{width}}') + stated)
    check(study, [])
    assert "The simulator works" in capsys.readouterr().out


def test_it_shows_the_line_of_a_json_value_and_of_an_extreme(study, capsys):
    (study.parent / "deck.template").write_text('width 1\nwidth 9\nwidth 2\n{\n "a": 1,\n "stress": 5\n}')
    study.write_text(STUDY.replace("mass = { ", "mass = { take = 'max', "))
    check(study, [])
    shown = capsys.readouterr().out
    assert "3 values)\n     2| width 9\n" in shown and '     6|  "stress": 5\n' in shown


def test_the_baseline_is_the_design_that_is_tried(study, capsys, manypeaks):
    stated = STUDY.replace("max = 3", "max = 3, baseline = 2.75").replace(
        '"S355"]', '"S355"], baseline = "DP600"'
    )
    study.write_text(stated)
    check(study)
    check(study, ["steel=S355"])
    shown = capsys.readouterr().out
    assert "width  2.75 DP600" in shown and "width  2.75 S355" in shown
    manypeaks("create", study, "--storage", study.with_suffix(".db"))
    study.write_text(stated.replace("max = 3", "max = 2"))
    manypeaks("revise", study)
    check(study)
    assert "width   1.5 " in capsys.readouterr().out
    study.with_suffix(".db").unlink()
    with pytest.raises(InvalidInputError, match=r"beam\.toml: variables\.width\.baseline: is 2\.75"):
        check(study)
