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
    assert "mass = 2.0  (minimize; from standard output)" in shown
    assert "stress = 5.0  (max 1: violated; from standard output)" in shown
    assert "with surrogate" in shown and "In no template" not in shown
    (folder,) = (study.parent / "beam.runs").iterdir()
    assert str(folder) in shown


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
