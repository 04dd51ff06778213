"""The shell script that is a run's job, and the note that it leaves. A node needs no Python for it."""

import os
import re
import shlex
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.worker.queue.scheduler import Scheduler
from manypeaks.client.worker.simulator import Simulator
from manypeaks.client.worker.simulator.settings import STDERR_FILE, STDOUT_FILE

# A node's file may take so long to show on a network file system, and a new job in the list of jobs.
LAG_SECONDS = 65.0

_SCRIPT, _STARTED, _ENDED = ".manypeaks-job.sh", ".manypeaks-started", ".manypeaks-ended"

# Of two jobs for one folder, the first to start does the work. A job that is signalled leaves no note,
# since its solver may end well on half its work.
_OPENING = f"""#!/bin/sh
trap 'exit 143' INT TERM
cd {{folder}} && mkdir {_STARTED} || exit 0
echo "{{job}}" > {_STARTED}/job
began=$(date +%s)
finish() {{{{
    seconds=$(($(date +%s) - began))
    {{last_check}}
    echo "$1 $2 $seconds" > {_ENDED}.part && mv {_ENDED}.part {_ENDED}
    exit "$3"
}}}}
"""


@dataclass(frozen=True)
class Ending:
    step: int  # the last that ran
    status: int
    seconds: int


def write_script(simulator: Simulator, scheduler: Scheduler, folder: Path, candidate: Candidate) -> Path:
    job = scheduler.id_variable and f"${scheduler.id_variable}"
    lines = [_OPENING.format(folder=shlex.quote(str(folder)), job=job, last_check=scheduler.last_check)]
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
    # Grid Engine takes a line for a directive even within quotes, which is where all such lines are.
    text = re.sub(r"\n(?=[ \t]*#)", "\n''", "\n".join(lines))
    (script := folder / _SCRIPT).write_text(text, errors="surrogateescape")
    script.chmod(script.stat().st_mode | 0o100)
    return script


def read_starter(folder: Path) -> str:
    """The number of the job that does this folder's work, once one has started."""
    with suppress(OSError, ValueError):
        return (folder / _STARTED / "job").read_text().strip()
    return ""


def seconds_since_start(folder: Path) -> float | None:
    return _age(folder / _STARTED)


def seconds_since_end(folder: Path) -> float | None:
    return _age(folder / _ENDED)


def _age(mark: Path) -> float | None:
    with suppress(OSError):
        return time.time() - mark.stat().st_mtime
    return None


def read_ending(folder: Path) -> Ending | None:
    with suppress(OSError, ValueError, TypeError):
        os.listdir(folder)  # noqa: PTH208 - which makes a network file system look again
        return Ending(*map(int, (folder / _ENDED).read_text().split()))
    return None
