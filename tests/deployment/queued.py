"""A study whose runs are jobs of a cluster."""

import json
import shutil

import psutil

from manypeaks.client.connection import open_storage
from tests.deployment.cluster import HIDDEN
from tests.support.commands import start_command, wait_until
from tests.support.studies import make_definition

# Like many a solver, it ends well on a signal, with a result that is not yet right.
SOLVER = """
here=$MANYPEAKS_STUDY_FOLDER
trap 'echo f=999; [ ! -e "$here/dies-$MANYPEAKS_CANDIDATE_ID" ]; exit' TERM
echo "$MANYPEAKS_CANDIDATE_ID" >> "$here/started"
while [ -e "$here/gate" ] || [ -e "$here/gate-$MANYPEAKS_CANDIDATE_ID" ]; do sleep 0.1; done
[ ! -e "$here/crash-$MANYPEAKS_CANDIDATE_ID" ] || { echo "the mesh is tangled" >&2; exit 3; }
printf 'f=%s' "$1"
"""
LABEL = "it's $(touch x) `a b`"


class Project:
    def __init__(self, cluster, folder, **queue):
        self.cluster, self.folder, self.file, self.processes = cluster, folder, folder / "study.json", []
        self.environment, self.queue = dict(cluster.environment), queue
        folder.mkdir()
        (folder / "solver.sh").write_text(SOLVER)

    def close(self):
        for process in self.processes:
            process.kill()
            process.communicate()
        self.cluster.clear()

    def define(self, budget, options=(), launcher=(), **simulator):
        variables = {"a": {"min": -1, "max": 1}, "note": {"value": LABEL}}
        simulator = {
            "command": [[*launcher, "sh", "solver.sh", "{{a}}"], ["sh", "-c", 'echo "g=${#0}"', "{{note}}"]],
            "outputs": {name: {"pattern": rf"^{name}=(\S+)$"} for name in "fg"},
            "queue": {**self.queue, "options": list(options)},
            **simulator,
        }
        self.definition = make_definition(
            population=2, budget=budget, variables=variables, simulator=simulator
        )
        self.file.write_text(json.dumps(self.definition))

    def wrap(self, program, script):
        """Put a script in the place of a command of the scheduler's, which it has as `real`."""
        (wrapper := self.folder / "bin" / program).parent.mkdir(exist_ok=True)
        real = f'real() {{ {shutil.which(program, path=self.cluster.environment["PATH"])} "$@"; }}'
        wrapper.write_text(f"#!/bin/bash\nhere='{self.folder}'\n{real}\n{script}\n")
        wrapper.chmod(0o755)
        self.environment["PATH"] = f"{wrapper.parent}:{self.cluster.environment['PATH']}"

    def start(self, *arguments):
        options = {"prefix": [*self.cluster.prefix, *HIDDEN], "env": self.environment}
        self.processes.append(start_command(*(arguments or ("run", self.file, "--workers", 3)), **options))
        return self.processes[-1]

    def finish(self, process=None):
        process = process or self.start()
        output, errors = process.communicate(timeout=240)
        assert process.returncode == 0, errors
        return output

    def ask(self, question):
        with open_storage(self.file.with_suffix(".db"), own=False) as client:
            return question(client.get_study(self.definition["name"]))

    def jobs(self, states="all"):
        return self.cluster.jobs(self.folder, states)

    def started(self):
        return (
            sorted(map(int, (self.folder / "started").read_text().split()))
            if (self.folder / "started").exists()
            else []
        )

    def running_jobs(self, count):
        """Each run's id to its job's, once the study knows so many."""

        def look():
            jobs = {run.id: run.job for run in self.ask(lambda study: list(study.runs(state="running")))}
            return len(jobs) == count and all(jobs.values()) and jobs

        wait_until(self.jobs)
        return wait_until(look)

    def assert_right(self, count):
        results = self.ask(lambda study: study.evaluations())
        assert len(results) == count
        assert results.outputs["f"].tolist() == results.values["a"].tolist()
        assert set(results.outputs["g"]) == {len(LABEL)}


def signal_worker(process, number):
    (worker,) = psutil.Process(process.pid).children()
    worker.send_signal(number)
    return process.communicate()[1]
