"""Slurm's three commands.

PSI/J 0.9.11 would not do. One pre-empted job breaks its reading of the whole queue, it fails every job after
a few polls that go wrong, and it takes a job that it cannot find for completed.
"""

import os
import re
import shutil
import subprocess
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from manypeaks.client.worker.attempts import HaltError

LOG_FILE = "slurm.log"

_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
}
_AWAY = re.compile(r"Unable to contact|timed out|Zero Bytes|temporarily|in standby mode|Transport endpoint")
_COMMAND_SECONDS = 120


class SlurmError(HaltError):
    """Holds the command's own message."""

    @property
    def may_pass(self) -> bool:
        return bool(_AWAY.search(str(self)))


@dataclass(frozen=True)
class Job:
    id: str
    state: str
    seconds: int  # for which it has run

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED


def check_installed() -> None:
    for program in ("sbatch", "squeue", "scancel"):
        if not shutil.which(program):
            raise HaltError(f"[simulator.queue] needs Slurm's {program}; start the worker on a login node")


def submit(
    script: Path, name: str, options: Sequence[str], environment: Mapping[str, str], hold: Sequence[int]
) -> str:
    """Returns the job's id. The descriptors in `hold` stay open until sbatch ends, even if we are killed."""
    # A second start in the same folder would find the files of the first.
    own = ["--parsable", "--no-requeue", f"--chdir={script.parent}"]
    said = _run(
        ["sbatch", f"--job-name={name}", f"--output={LOG_FILE}", *options, *own, str(script)],
        environment,
        hold,
    )
    if not (found := re.search(r"^(\d+)(;\S+)?$", said, re.MULTILINE)):
        raise SlurmError(f"sbatch named no job, but said: {said.strip()}")
    return found[1]


def list_jobs() -> dict[str, Job]:
    """All of this user's that Slurm still remembers, by the name of their folder, in one query."""
    said = _run(["squeue", "--me", "--all", "--noheader", "--states=all", "--format=%i|%T|%M|%Z"], os.environ)
    rows = [line.split("|", 3) for line in said.splitlines()]
    return {PurePath(row[3]).name: Job(row[0], row[1], _seconds(row[2])) for row in rows if len(row) == 4}


def job_from_log(log: str) -> Job | None:
    """A job that Slurm has forgotten, if its log shows that it was cut short."""
    if not (found := re.search(r"\*\*\* JOB (\d+) ON \S+ CANCELLED AT (.*)\*\*\*", log)):
        return None
    return Job(found[1], "TIMEOUT" if "TIME LIMIT" in found[2] else "CANCELLED", 0)


def cancel(ids: Collection[str]) -> None:
    _run(["scancel", "--quiet", *ids], os.environ)


def _seconds(text: str) -> int:
    """From [[days-]hours:]minutes:seconds."""
    parts = reversed(list(map(int, re.findall(r"\d+", text))))
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3_600, 86_400), strict=False))


def _run(command: list[str], environment: Mapping[str, str], hold: Sequence[int] = ()) -> str:
    # These would filter what is listed or cancelled, or pass the worker's own allocation on to its jobs.
    unwanted = r"SQUEUE_|SCANCEL_|SBATCH_(WAIT|ARRAY_INX)$" + "|SLURM_(?!CONF|JWT)" * (
        "SLURM_JOB_ID" in environment
    )
    try:
        done = subprocess.run(
            [shutil.which(command[0]) or command[0], *command[1:]],
            env={name: value for name, value in environment.items() if not re.match(unwanted, name)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            pass_fds=hold,
            start_new_session=True,  # Ctrl-C must not cut a submission in half
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(f"{command[0]} failed: {error}") from None
    if done.returncode:
        raise SlurmError(done.stderr.strip() or f"{command[0]} ended with exit status {done.returncode}")
    return done.stdout
