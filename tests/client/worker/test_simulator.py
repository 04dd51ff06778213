"""Real programs in their run folders."""

import json
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from manypeaks.client.connection import open_storage
from manypeaks.client.designs import Candidate
from manypeaks.client.errors import InvalidInputError, SimulationError
from manypeaks.client.formats.study_file import StudyFile
from manypeaks.client.worker.attempts import HaltError
from manypeaks.client.worker.simulator import load_simulator
from manypeaks.core import limits
from tests.support.simulators import BRACKET, CANDIDATE, OUTPUTS, WRITE_OUTPUTS, kept_folders, make_simulator


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "my stüdy [1]"
    path.mkdir()
    return path


def failure_of(simulator):
    with pytest.raises(SimulationError) as caught:
        simulator(CANDIDATE)
    return str(caught.value)


def test_a_python_model_runs_without_python_on_the_path(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder))
    (folder / "model.py").write_text(
        "import json\n"
        "x = json.load(open('input.json'))\n"
        "extras = {'cost': 7, 'note': 'ok', 'fine': True, 'a\\tb': 1, 'gap': float('nan'), 'log': [1, 2]}\n"
        "json.dump({**x, **extras, 'Mass': x['width'], 'stress': x['ribs']}, open('output.json', 'w'))\n"
    )
    simulator = make_simulator(folder, command=["python", "model.py"], keep_runs="failed")
    assert simulator(CANDIDATE) == {"mass": 1 / 3, "stress": 4, "cost": 7}
    assert simulator.runs_folder == folder / "study.runs"
    assert kept_folders(simulator) == []


def test_python_is_that_of_the_activated_environment_or_else_our_own(folder, monkeypatch):
    (folder / "bin").mkdir()
    (folder / "bin/python").symlink_to(sys.executable)
    monkeypatch.setenv("PATH", str(folder / "bin"))
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    monkeypatch.delenv("VIRTUAL_ENV", raising=False)
    assert make_simulator(folder, command=["python", "-V"]).steps[0].program == sys.executable
    monkeypatch.setenv("VIRTUAL_ENV", str(folder))
    assert make_simulator(folder, command=["python", "-V"]).steps[0].program == str(folder / "bin/python")


def test_a_pickled_simulator_gives_every_thread_its_own_folder(folder):
    (folder / "deck").write_text("mass = {{ribs}}\nstress = 2\n")
    table = {"command": ["cp", "deck.txt", "output.json"], "templates": {"deck.txt": "deck"}}
    simulator = pickle.loads(pickle.dumps(make_simulator(folder, keep_runs="all", **table)))
    same_id = [Candidate(1, {**CANDIDATE.values, "ribs": ribs}) for ribs in range(2, 18)]
    with ThreadPoolExecutor(8) as pool:
        assert [outputs["mass"] for outputs in pool.map(simulator, same_id)] == list(range(2, 18))
    assert len(kept_folders(simulator)) == 16


def test_values_reach_the_program_as_text(folder):
    label = BRACKET.variables["steel"].labels[1]
    simulator = make_simulator(
        folder,
        f'printf "%s\\n" "$@" "$STEEL" "$MANYPEAKS_CANDIDATE_ID" "[$MANYPEAKS_TOKEN]" >seen;{WRITE_OUTPUTS}',
        command=["sh", "solver.sh", "{{steel}}", "--w={{width:.2f}}", "--script=solver.sh", 8, "."],
        environment={"STEEL": "{{steel}}"},
        keep_runs="all",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MANYPEAKS_TOKEN", "secret")
        simulator(Candidate(3, {**CANDIDATE.values, "steel": label}))
    (run,) = kept_folders(simulator)
    expected = [label, "--w=0.33", f"--script={folder / 'solver.sh'}", "8", ".", label, "3", "[]"]
    assert (run / "seen").read_text().splitlines() == expected
    assert not (run / "x").exists()


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (f"{WRITE_OUTPUTS}; exit 3", "sh ended with exit status 3"),
        ("kill -KILL $$", "sh was killed by signal SIGKILL"),
        ("true", "output.json was not written"),
        ("mkdir output.json", "output.json cannot be read (Is a directory)"),
        ("echo mass = 1 > output.json", "output.json has no value for 'stress' (it has: mass)"),
        (f"{WRITE_OUTPUTS}; echo ' *ERROR in mesh'", "sh reported: *ERROR in mesh"),
    ],
)
def test_a_failure_names_its_cause_and_folder_and_ends_with_the_error_output(folder, script, cause):
    simulator = make_simulator(folder, f"echo diverged >&2; {script}", failure_pattern=r"\*ERROR")
    reason = failure_of(simulator)
    (run,) = kept_folders(simulator)
    assert reason == f"{cause}\nfiles kept in {run}\ndiverged"
    assert json.loads((run / "input.json").read_text()) == CANDIDATE.values


def test_a_reason_is_short_and_plain_whatever_the_program_prints(folder):
    script = r"head -c 20000000 /dev/zero | tr '\0' x; printf '\033[31mGr\366\337e\0 end\n'; exit 1"
    simulator = make_simulator(folder, script, keep_runs="none")
    reason = failure_of(simulator)
    assert reason.endswith("xGröße end")
    assert len(reason) < limits.MAX_REASON_LENGTH
    assert kept_folders(simulator) == []


def test_other_exit_statuses_can_mean_success(folder):
    assert make_simulator(folder, f"{WRITE_OUTPUTS}; exit 4", success_codes=[0, 4])(CANDIDATE) == OUTPUTS


def test_steps_run_in_turn_until_one_fails(folder):
    (folder / "deck").write_text("mass = {{gauge}}\n")
    table = {"templates": {"in": "deck"}, "stdin": "in", "output_file": "-"}
    steps = [["cat"], ["cat"], ["echo", "stress: 2"]]
    assert make_simulator(folder, command=steps, **table)(CANDIDATE) == {"mass": 0.8, "stress": 2}
    steps[1] = ["sh", "-c", "exit 3"]
    cause, left, *_ = failure_of(make_simulator(folder, command=steps, **table)).splitlines()
    assert (cause, left) == ("step 2 (sh -c 'exit 3') ended with exit status 3", "it left mass = 0.8")


def test_old_results_never_pass_for_new_ones(folder):
    (folder / "case").mkdir()
    (folder / "case/stress.txt").write_text("stress = 1")
    (folder / "output.json").write_text('{"mass": 1}')
    outputs = {"stress": {"file": "case/stress.txt"}}
    simulator = make_simulator(folder, "true", copy_files=["*"], outputs=outputs)
    for _ in range(2):  # the second run must not copy the first one's folder
        assert failure_of(simulator).startswith(
            "output.json was not written; case/stress.txt was not written"
        )
    assert not any((run / "study.runs").exists() for run in kept_folders(simulator))


@pytest.mark.parametrize("sources", ["*", "."])
def test_a_storage_in_use_is_never_copied(folder, sources):
    for name in ("study.db", "Pipfile", "Pipfile.lock"):
        (folder / name).touch()
    simulator = make_simulator(folder, copy_files=sources, keep_runs="all")
    with open_storage(folder / "study.db", own=True):
        simulator(CANDIDATE)
    assert not list(simulator.runs_folder.rglob("study.db*"))
    assert len(list(simulator.runs_folder.rglob("Pipfile*"))) == 2


def test_an_argument_that_names_a_file_of_the_run_stays_in_the_run(folder):
    (folder / "input.json").write_text("old")
    (folder / "output.json").write_text("old")
    script = 'grep -q ribs "$1" && echo mass=1.5,stress=2 > "$2"'
    simulator = make_simulator(folder, script, command=["sh", "solver.sh", "./input.json", "output.json"])
    assert simulator(CANDIDATE) == OUTPUTS
    assert (folder / "output.json").read_text() == "old"


def test_copies_are_the_runs_own_and_linked_files_survive_it(folder):
    (folder / "tables").mkdir()
    (folder / "tables/a.csv").write_text("mass = 1.5\n")
    (folder / "mesh").mkdir()
    (folder / "mesh/nodes").write_text("stress = 2\n")
    (folder / "run").write_text(
        "#!/bin/sh\ntest -L mesh && cat a.csv mesh/nodes > output.json; echo > a.csv\n"
    )
    (folder / "run").chmod(0o555)
    simulator = make_simulator(folder, command="./run", copy_files=["tables/*.csv", "run"], link_files="mesh")
    assert [simulator(CANDIDATE), simulator(CANDIDATE)] == [OUTPUTS, OUTPUTS]
    assert (folder / "mesh/nodes").exists()


def test_a_script_with_windows_line_ends_is_explained(folder):
    (folder / "run").write_bytes(b"#!/bin/sh\r\ntrue\r\n")
    (folder / "run").chmod(0o755)
    assert "Unix line ends" in failure_of(make_simulator(folder, command=["run"]))


def test_a_runs_folder_that_cannot_be_made_is_explained(folder):
    with pytest.raises(HaltError, match="set runs_folder"):
        make_simulator(folder, runs_folder="solver.sh/runs")(CANDIDATE)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"comand": []}, "simulator.comand: unknown key; did you mean 'command'?"),
        ({"command": []}, "simulator.command: must list a program"),
        ({"command": ["no-such-solver"]}, "simulator.command: the program 'no-such-solver' is neither in"),
        ({"command": ["solver -i deck"]}, "give each argument as an item of its own"),
        ({"command": ["solver.sh"]}, "is not executable; run chmod +x"),
        ({"command": ["python", "modle.py"]}, "there is no 'modle.py'"),
        ({"command": "cat < deck"}, "holds '<', but no shell is involved"),
        ({"command": ["{{steel}}"]}, "the program cannot be a placeholder"),
        ({"command": ["echo", "{{widht}}"]}, "did you mean 'width'?"),
        ({"templates": {"deck": "absent"}}, "simulator.templates.deck: "),
        ({"templates": {"../deck": "solver.sh"}}, "is not a file inside the run's folder"),
        ({"templates": {"output.json": "solver.sh"}}, "is also read as a result"),
        ({"copy_files": ["*.mesh"]}, "simulator.copy_files: nothing matches '*.mesh'"),
        ({"link_files": [os.sep + "usr"], "output_file": "usr/out"}, "all runs would share 'usr/out'"),
        ({"stdin": "absent"}, "simulator.stdin: 'absent' is neither"),
        ({"retries": 2}, "simulator.retries: belongs to the whole study; move it to the top"),
        ({"timeout_seconds": 0}, "simulator.timeout_seconds: must be greater than 0"),
        ({"outputs": {"mass": "m"}}, "simulator.outputs.mass: must be a table"),
        ({"outputs": {"mass": {"pattern": "m (\\S+"}}}, "outputs.mass.pattern: is not a regular expression"),
        ({"outputs": {"mass": {"pattern": "m \\S+"}}}, "outputs.mass.pattern: has 0 groups"),
        ({"outputs": {"mass": {"sections": "all"}}}, "outputs.mass.after: is missing"),
        ({"outputs": {"mass": {"count": 0}}}, "outputs.mass.count: must be greater than or equal to 1"),
        ({"outputs": {"mass": {"required": False}}}, "outputs.mass.required: cannot be false"),
        ({"success_pattern": "done ("}, "simulator.success_pattern: is not a regular expression"),
        ({"success_pattern": 3}, "simulator.success_pattern: must be a pattern"),
        ({"failure_pattern": {"pattern": "x", "file": "../log"}}, "is not a file inside the run's folder"),
        ({"failure_pattern": {"pattern": "x", "file": "*"}, "copy_files": "solver.sh"}, "is also searched"),
        ({"outputs": {"ribs": {}}}, "simulator.outputs.ribs: is a variable's name"),
        ({"dakota": {"responses": ["mass"]}}, "simulator.dakota.responses: lacks 'stress'"),
        ({"dakota": {}, "output_file": "r"}, "set dakota.results_file instead"),
    ],
)
def test_a_bad_table_is_refused_before_any_run(folder, table, message):
    with pytest.raises(InvalidInputError) as caught:
        make_simulator(folder, **table)
    assert str(caught.value).startswith(f"{folder / 'study.toml'}: simulator")
    assert message in str(caught.value)


def test_a_study_without_a_simulator_is_told_what_to_add(folder):
    with pytest.raises(InvalidInputError, match=r"simulator: is missing; add a \[simulator\] table"):
        load_simulator(StudyFile(folder / "study.toml", BRACKET, None))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": ["/usr/bin/sbatch", "job.sh"]}, r"runs sbatch.*\[simulator.queue\]"),
        ({"queue": {"system": "condor"}}, "queue.system.*slurm"),
        ({"queue": {"system": "slurm", "options": ["--array=1-5"]}}, "for the worker to decide"),
        ({"queue": {"system": "slurm", "options": ["--time 4:00"]}}, "give each as an item"),
        ({"queue": {"system": "slurm", "options": ["--mem=1G", "job.sh"]}}, "give each as an item"),
    ],
)
def test_a_queue_that_cannot_work_is_refused(tmp_path, table, message):
    with pytest.raises(InvalidInputError, match=message):
        make_simulator(tmp_path, **table)


def test_a_script_that_only_submits_a_job_is_pointed_to_the_queue(tmp_path):
    with pytest.raises(SimulationError, match=r"only submits a job.*\[simulator.queue\]"):
        make_simulator(tmp_path, "echo Submitted batch job 17")(CANDIDATE)
