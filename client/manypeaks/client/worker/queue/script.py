"""The shell script that is a run's job, and the note that it leaves. A node needs no Python for it."""

import os
import re
import shlex
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.worker.simulator import Simulator
from manypeaks.client.worker.simulator.settings import STDERR_FILE, STDOUT_FILE

_SCRIPT, _STARTED, _ENDED = ".manypeaks-job.sh", ".manypeaks-started", ".manypeaks-ended"

# Of two jobs for one folder, the first to start does the work. A job that is signalled leaves no note,
# since its solver may end well on half its work. Pre-emption with a grace time signals only the tasks of
# `srun`, so the script asks about that: Slurm may have forgotten by the time that a worker does.
_OPENING = f"""#!/bin/sh
trap 'exit 143' TERM
cd {{folder}} && mkdir {_STARTED} || exit 0
echo "$SLURM_JOB_ID" > {_STARTED}/job
began=$(date +%s)
finish() {{{{
    seconds=$(($(date +%s) - began))
    case $(unset SLURM_CLUSTERS; {{squeue}} -h --local -j "$SLURM_JOB_ID" -O PreemptTime 2> /dev/null) in
        *[0-9]*) echo "the job was pre-empted" >&2; exit 143;;
    esac
    echo "$1 $2 $seconds" > {_ENDED}.part && mv {_ENDED}.part {_ENDED}
    exit "$3"
}}}}
"""


@dataclass(frozen=True)
class Ending:
    step: int  # the last that ran
    status: int
    seconds: int


def write_script(simulator: Simulator, folder: Path, candidate: Candidate) -> Path:
    squeue = shlex.quote(shutil.which("squeue") or "squeue")  # the study may set a PATH of its own
    lines = [_OPENING.format(folder=shlex.quote(str(folder)), squeue=squeue)]
    lines += [
        f"export {name}={shlex.quote(value)}"
        for name, value in simulator.environment_for(folder, candidate).items()
        if value != os.environ.get(name) and re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII)
    ]
    good = "|".join(map(str, simulator.success_codes))
    stdin = folder / simulator.stdin if simulator.stdin else Path(os.devnull)
    for number, step in enumerate(simulator.steps):
        source = shlex.quote(str(os.devnull if number else stdin))
        command = shlex.join(step.render(folder, candidate.values))
        lines += [
            # Each step starts on a line of its own, so that the last one's 12 and its 5 do not become 125.
            *(
                f'[ -z "$(tail -c 1 {log})" ] || echo >> {log}'
                for log in (STDOUT_FILE, STDERR_FILE)
                if number
            ),
            f"{command} < {source} >> {STDOUT_FILE} 2>> {STDERR_FILE}",
            f'status=$?; case $status in {good}) ;; *) finish {number} "$status" 1;; esac',
        ]
    lines.append(f'finish {len(simulator.steps) - 1} "$status" 0\n')
    (script := folder / _SCRIPT).write_text("\n".join(lines), errors="surrogateescape")
    return script


def read_starter(folder: Path) -> str:
    """The number of the job that does this folder's work, once one has started."""
    with suppress(OSError, ValueError):
        return (folder / _STARTED / "job").read_text().strip()
    return ""


def read_ending(folder: Path) -> Ending | None:
    with suppress(OSError, ValueError, TypeError):
        os.listdir(folder)  # noqa: PTH208 - which makes a network file system look again
        return Ending(*map(int, (folder / _ENDED).read_text().split()))
    return None
