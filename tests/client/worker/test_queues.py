"""Schedulers that are described by their commands. Real ones are in tests/deployment."""

import fcntl
import os
import shlex
import time

import pytest

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.worker.attempts import HaltError
from manypeaks.client.worker.queue.described import Described
from manypeaks.client.worker.simulator.schedulers import PRESETS
from manypeaks.client.worker.simulator.settings import QueueSettings
from manypeaks.core.definition.validation import parse_table
from tests.support.commands import ROOT
from tests.support.simulators import make_simulator

OWN = {"submit": "true", "list": "true", "cancel": "true"}


def describe(folder, **table):
    return Described(parse_table(QueueSettings, OWN | table), folder)


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        ({}, "queue.submit: is missing.*gridengine"),
        ({"submit": "qsub", "list": "qstat"}, "queue.cancel: is missing"),
        ({"system": "slurm", "list": "squeue"}, "queue.list: cannot go with"),
        (OWN | {"list": "qstat | tail"}, "no shell is involved"),
        (OWN | {"submit": "qsub {script}"}, "knows only .*{{script}}"),
        (OWN | {"cancel": "qdel {{id}}"}, "ids are added at its end"),
        (OWN | {"id_variable": "$(id)"}, "queue.id_variable: .*name alone"),
        (OWN | {"patterns": {"id": "(a)(b)"}}, "queue.patterns.id: has several groups"),
        ({"system": "pbs", "patterns": {"stuk": "H"}}, "queue.patterns.stuk: unknown key.*stuck"),
        ({"system": "gridengine", "options": ["-t", "1-5"]}, "for the worker to decide"),
        ({"system": "LSF", "options": ["-W 4:00"]}, "give each as an item"),
    ],
)
def test_a_description_that_cannot_work_is_refused(tmp_path, queue, message):
    with pytest.raises(InvalidInputError, match=message):
        make_simulator(tmp_path, queue=queue)


@pytest.mark.parametrize("key", ["submit", "history"])
def test_a_missing_program_is_named(tmp_path, key):
    with pytest.raises(HaltError, match=f"{key}: the program 'absent-qsub'"):
        describe(tmp_path, **{key: "absent-qsub"})


def test_a_submission_gets_its_words_as_text_and_what_it_leaves_running_holds_no_lock(tmp_path):
    (tmp_path / "submit.sh").write_text(
        'printf "%s\\n" "$@" > words; cat > input; cat gate & echo "Mind 4 hours"; echo "Job 17 is queued"'
    )
    (folder := tmp_path / "it's $(a) run").mkdir()
    (script := folder / "job.sh").write_text("solve")
    os.mkfifo(folder / "gate")
    scheduler = describe(tmp_path, submit="sh submit.sh -N{{name}} {{script}} now", options=["`b` {{name}}"])
    try:
        with (tmp_path / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            assert scheduler.submit(script, "one", os.environ, lock.fileno()) == "17"
        with (tmp_path / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    finally:
        os.close(os.open(folder / "gate", os.O_WRONLY))
    assert (folder / "words").read_text().splitlines() == ["-None", "`b` {{name}}", str(script), "now"]
    assert (folder / "input").read_text() == "solve"


# Lines of the list for a job that runs, is suspended and has ended; the answer to a submission; a limit.
SAMPLES = {
    "gridengine": (
        ["  71 0.50000 manypeaks- ann   {}   12/25/2026 15:11:18 main@node   1".format, "r", "S", None],
        "71",
        "failed       37  : qmaster enforced h_rt, h_cpu, or h_vmem limit",
    ),
    "pbs": (
        ["71.pbs01  ann  workq  manypeaks*  4242  1  16  --  04:00 {} 00:12".format, "R", "S", "F"],
        "71.pbs01",
        "=>> PBS: job killed: walltime 77 exceeded limit 30",
    ),
    "lsf": (
        ["71 {}".format, "RUN", "SSUSP", "EXIT"],
        "Job <71> is submitted to queue <normal>.",
        "TERM_RUNLIMIT: job killed after reaching LSF run time limit.",
    ),
}


@pytest.mark.parametrize("system", PRESETS)
def test_a_presets_patterns_read_lines_of_that_form(tmp_path, system):
    (line, running, suspended, ended), answer, limit = SAMPLES[system]
    scheduler = describe(tmp_path, system=system, list=["cat", str(tmp_path / "list")], history=[])
    (tmp_path / ".manypeaks-submitted").write_text(answer)

    def look(state):
        (tmp_path / "list").write_text(line(state) if state else "")
        return [(job.id, job.state) for job in scheduler.list_jobs({tmp_path: ""})[tmp_path]]

    assert look(running) == [("71", "PENDING")]
    (tmp_path / ".manypeaks-started").mkdir()
    assert [look(running), look(suspended), look(ended)] == [[("71", "RUNNING")], [("71", "SUSPENDED")], []]
    (note := tmp_path / ".manypeaks-ended").write_text("0 0 5")
    assert look(running) == [("71", "COMPLETING")]
    os.utime(note, (time.time() - 3_600,) * 2)
    assert look(running) == [] and scheduler.recall(tmp_path, "71") is None
    (tmp_path / "queue.log").write_text(f"Welcome\n{limit}\n")
    assert scheduler.recall(tmp_path, "71").state == "OVER_LIMIT"


def test_a_list_that_fails_is_empty_only_if_it_says_so(tmp_path):
    def failing(message):
        return describe(tmp_path, system="lsf", list=["sh", "-c", f"echo {message} >&2; exit 255"])

    assert failing("No unfinished job found").list_jobs({tmp_path: "71"}) == {tmp_path: []}
    with pytest.raises(HaltError, match="LSF is down"):
        failing("LSF is down").list_jobs({tmp_path: "71"})


def test_the_manual_gives_the_presets_commands():
    rows = [line.split("|")[1:-1] for line in (ROOT / "docs/clusters.md").read_text().splitlines()]
    for key in ("submit", "list", "cancel", "history"):
        (cells,) = (row[1:] for row in rows if len(row) == 4 and row[0].strip() == f"`{key}`")
        presets = [parse_table(QueueSettings, {"system": system}) for system in PRESETS]
        assert [tuple(shlex.split(cell.strip(" `"))) for cell in cells] == [getattr(p, key) for p in presets]
