"""Builds simulators from a `[simulator]` table, for the tests of the coupling."""

from manypeaks.client.designs import Candidate
from manypeaks.client.formats.study_file import StudyFile
from manypeaks.client.worker.simulator import load_simulator
from manypeaks.core.definition import parse_definition

BRACKET = parse_definition(
    {
        "name": "bracket",
        "budget": 100,
        "variables": {
            "steel": {"values": ["DP600", "$(touch x); 'a' b"]},
            "gauge": {"values": [0.8, 1.0]},
            "ribs": {"min": 2, "max": 1200, "type": "integer"},
            "width": {"min": -1.0, "max": 300.0},
        },
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 240}},
    }
)
CANDIDATE = Candidate(17, {"steel": "DP600", "gauge": 0.8, "ribs": 4, "width": 1 / 3})
WRITE_OUTPUTS = """echo '{"mass": 1.5, "stress": 2}' > output.json"""
OUTPUTS = {"mass": 1.5, "stress": 2.0}


def make_simulator(folder, script=WRITE_OUTPUTS, **table):
    """Unless the table has a command, the simulator is this shell script."""
    (folder / "solver.sh").write_text(script + "\n")
    return load_simulator(
        StudyFile(folder / "study.toml", BRACKET, {"command": ["sh", "solver.sh"], **table})
    )


def kept_folders(simulator):
    return sorted(simulator.runs_folder.iterdir())


def read_output(folder, text, name="out.txt", *, decimal=None, **rule):
    """What one rule gives for a file with this text: its number, or why it has none."""
    (folder / name).write_text(text)
    outputs = {"result": {"file": name, **rule}, "mass": {}, "stress": {}}
    readings = make_simulator(folder, outputs=outputs, decimal=decimal).outputs.read(folder)
    return readings.values.get("result", readings.problems.get("result"))
