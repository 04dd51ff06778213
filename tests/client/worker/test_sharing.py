"""How an analysis's simulator is laid over the shared one."""

import pytest

from manypeaks.client import Candidate, InvalidInputError
from manypeaks.client.formats.study_file import load_study_file
from manypeaks.client.worker.simulator import load_simulators
from tests.support.two_analyses import ANALYSES, ROUGH, write_study


def load(folder, crash, *named, **shared):
    analyses = {**ANALYSES, "crash": {**ANALYSES["crash"], "simulator": crash}, **ROUGH}
    return load_simulators(load_study_file(write_study(folder, analyses, own=False, simulator=shared)), named)


def test_tables_merge_lists_of_files_and_options_add_up_and_false_drops_a_key(tmp_path):
    for name in ("steel.inc", "crash.key"):
        (tmp_path / name).touch()
    shared = {
        "copy_files": "steel.inc",
        "environment": {"CORES": 1, "options": "a"},
        "queue": {"system": "slurm", "options": ["--account=cars"]},
        "timeout_seconds": 60,
        "success_codes": [0, 2],
    }
    own = {
        "copy_files": ["crash.key"],
        "environment": {"options": "b"},
        "queue": {"options": "--time=9:00:00"},
        "timeout_seconds": False,
        "success_codes": 1,
    }
    simulators = load(tmp_path, own, **shared)
    assert list(simulators) == ["static", "crash"]  # the stand-in has no simulator
    static, crash = (simulator.settings for simulator in simulators.values())
    assert (static.copy_files, crash.copy_files) == (("steel.inc",), ("steel.inc", "crash.key"))
    assert crash.environment == {"CORES": "1", "options": "b"}
    assert crash.queue.options == ("--account=cars", "--time=9:00:00")
    assert (static.timeout_seconds, crash.timeout_seconds, crash.success_codes) == (60, None, (1,))
    assert (list(static.outputs), list(crash.outputs)) == (["f"], ["g"])


def test_an_edit_changes_the_fingerprint_of_its_own_analysis_alone(tmp_path):
    def fingerprints(deck, pattern):
        (tmp_path / "crash.key").write_text(deck)
        rules = {"f": {"pattern": r"f=(\S+)"}, "g": {"pattern": pattern}}
        simulators = load(tmp_path, {"templates": {"in.key": "crash.key"}}, outputs=rules)
        return [simulator.fingerprinter.setup().fingerprint for simulator in simulators.values()]

    static, crash = zip(
        fingerprints("1", "(1)"), fingerprints("2", "(1)"), fingerprints("2", "(2)"), strict=True
    )
    assert (len(set(static)), len(set(crash))) == (1, 3)


def test_a_name_stays_text_and_a_shared_script_gives_only_the_outputs_of_the_analysis(tmp_path):
    name = '../it\'s $(touch x) "a"'
    command = ["sh", "-c", 'echo "{\\"f\\": ${#MANYPEAKS_ANALYSIS}, \\"g\\": 2, \\"h\\": 3}" > output.json']
    analyses = {name: ANALYSES["static"], "crash": ANALYSES["crash"]}
    file = write_study(tmp_path, analyses, simulator={"command": command, "outputs": {}})
    simulator = load_simulators(load_study_file(file))[name]
    assert simulator(Candidate(1, {"a": 0.0, "b": 1.0}, 1, name)) == {"f": len(name), "h": 3}
    assert [folder.name[:-9] for folder in simulator.runs_folder.iterdir()] == ["000001-_it_s_touch_x_a_-1"]


@pytest.mark.parametrize(
    ("own", "named", "shared", "message"),
    [
        ({"comand": "x"}, [], {}, "analyses.crash.simulator.comand: unknown key"),
        ({}, [], {"timeout_seconds": -1}, "json: simulator.timeout_seconds"),
        ({"outputs": {"h": {}}}, [], {"outputs": {"g": {"take": "x"}}}, "json: simulator.outputs.g.take"),
        ({"command": False}, [], {}, "simulator.command: is missing"),
        ("solver", [], {}, "analyses.crash.simulator: must be a table"),
        ({"outputs": {"f": {}}}, [], {}, "analyses.crash.simulator.outputs.f: is an output of 'static'"),
        ({"outputs": 3}, [], {}, "analyses.crash.simulator.outputs: must be a table"),
        ({"runs_folder": "x"}, [], {}, "analyses.crash.simulator.runs_folder: holds for all"),
        ({}, ["rough"], {}, "analyses.rough.simulator: is missing"),
        ({}, ["crsh"], {}, "--analysis: 'crsh' is no analysis.*crash"),
    ],
)
def test_a_fault_is_named_where_it_was_written(tmp_path, own, named, shared, message):
    with pytest.raises(InvalidInputError, match=message):
        load(tmp_path, own, *named, **shared)


def test_a_worker_needs_only_the_programs_of_its_own_analyses(tmp_path):
    assert list(load(tmp_path, {"command": ["absent-solver"]}, "static")) == ["static"]
    with pytest.raises(InvalidInputError, match=r"analyses\.crash\.simulator\.command: the program"):
        load(tmp_path, {"command": ["absent-solver"]})
