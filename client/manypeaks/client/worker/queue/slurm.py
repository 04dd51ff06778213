"""Slurm's three commands.

PSI/J 0.9.11 would not do. One pre-empted job breaks its reading of the whole queue, it fails every job after
a few polls that go wrong, and it takes a job that it cannot find for completed.

A job's id is spelled as sbatch gives it: `123`, or `123;name` if it was sent to a cluster by name.
"""

import os
import re
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from manypeaks.client.worker.attempts import HaltError

LOG_FILE = "slurm.log"

_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
}
_AWAY = re.compile(r"Unable to contact|timed out|Zero Bytes|in standby mode|Transport endpoint")
# Limits on how many jobs may be queued, or how often the controller may be asked.
_BUSY = re.compile(r"(Max|Grp)SubmitJob|MaxJobCount|[Rr]ate limit|temporarily|try again")
# Reasons to wait that lie in what the job asks for, so that the end of no other job will help.
_BEYOND_LIMITS = re.compile(
    r"Partition(TimeLimit|Config)|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|QOSMin\w+|DependencyNeverSatisfied"
)
_FIELDS = ("JobID", "Cluster", "State", "TimeUsed", "PreemptTime", "Partition", "Reason", "WorkDir")
_COMMAND_SECONDS = 120


class SlurmError(HaltError):
    """Holds the command's own message."""

    @property
    def is_busy(self) -> bool:
        return bool(_BUSY.search(str(self)))

    @property
    def may_pass(self) -> bool:
        return self.is_busy or bool(_AWAY.search(str(self)))


@dataclass(frozen=True)
class Job:
    id: str
    state: str
    seconds: int = 0  # for which it has run
    reason: str = ""  # for which it waits
    partitions: tuple[str, ...] = ()

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED

    @property
    def is_elsewhere(self) -> bool:
        """Whether this is only the stub of a job that another cluster of a federation has taken."""
        return self.state == "REVOKED"

    @property
    def cannot_start(self) -> bool:
        # With several partitions, the reason is that of only one.
        is_certain = self.state == "PENDING" and len(self.partitions) == 1
        return is_certain and bool(_BEYOND_LIMITS.fullmatch(self.reason))


def check_installed() -> None:
    for program in ("sbatch", "squeue", "scancel"):
        if not shutil.which(program):
            raise HaltError(f"[simulator.queue] needs Slurm's {program}; start the worker on a login node")


def submit(
    script: Path, name: str, options: Sequence[str], environment: Mapping[str, str], hold: Sequence[int]
) -> str:
    """Returns the job's id. The descriptors in `hold` stay open until sbatch ends, even if we are killed."""
    own = [
        "--parsable",
        "--no-requeue",  # a second start in the same folder would find the files of the first
        f"--chdir={script.parent}",
        f"--error={LOG_FILE}",  # where Slurm says why it ended the job
        "--open-mode=append",  # a twin must not empty that file
    ]
    said = _run(
        ["sbatch", f"--job-name={name}", f"--output={LOG_FILE}", *options, *own, str(script)],
        environment,
        hold,
    )
    if not (found := re.search(r"^\d+(;\S+)?$", said, re.MULTILINE)):
        raise SlurmError(f"sbatch named no job, but said: {said.strip()}")
    return found[0]


def number_of(job: str) -> str:
    return job.partition(";")[0]


def clusters_of(job: str) -> str:
    """Where to ask for a job: nothing for the local cluster. One without an id is where sbatch sends it."""
    if job:
        return job.partition(";")[2]
    return os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS", "")


def list_jobs(clusters: Iterable[str]) -> dict[str, list[Job]]:
    """All of this user's that Slurm still remembers, by the name of their folder."""
    jobs = defaultdict(list)
    for named in clusters:
        scope = f"--clusters={named}" if named else "--sibling"
        columns = "--Format=" + ":|,".join(_FIELDS) + ":"  # each as wide as its text
        said = _run(["squeue", "--me", "--all", "--noheader", "--states=all", scope, columns], os.environ)
        for *row, folder in (line.split("|", len(_FIELDS) - 1) for line in said.splitlines()):
            if len(row) == len(_FIELDS) - 1:
                jobs[PurePath(folder).name].append(_to_job(row, is_named=bool(named)))
    return dict(jobs)


def _to_job(row: list[str], *, is_named: bool) -> Job:
    number, cluster, state, used, preempted, partitions, reason = row
    # Before Slurm 24.05, a pre-empted job that ends within its grace time shows as COMPLETED or FAILED.
    if state in _ENDED and re.search(r"\d", preempted):
        state = "PREEMPTED"
    job = f"{number};{cluster}" if is_named else number
    return Job(job, state, _seconds(used), reason, tuple(partitions.split(",")))


def job_from_logs(job: str, logs: str) -> Job | None:
    """A job that Slurm has forgotten, if its logs show that it, or a task of `srun`, was cut short."""
    number = re.escape(number_of(job)) or r"\d+"
    lines = re.findall(rf"\*\*\* (JOB|STEP) {number}\b\S* ON \S+ CANCELLED AT (.*)\*\*\*", logs)
    is_late = any(kind == "JOB" and "TIME LIMIT" in cause for kind, cause in lines)
    return Job(job, "TIMEOUT" if is_late else "CANCELLED") if lines else None


def cancel(ids: Iterable[str]) -> None:
    for command in cancel_commands(ids):
        _run([command[0], "--quiet", *command[1:]], os.environ)


def cancel_commands(ids: Iterable[str]) -> list[list[str]]:
    """One for each cluster, since the same number may be another job on another."""
    numbers = defaultdict(list)
    for job in dict.fromkeys(filter(None, ids)):
        numbers[clusters_of(job)].append(number_of(job))
    return [["scancel", *[f"--clusters={name}"] * bool(name), *own] for name, own in numbers.items()]


def _seconds(text: str) -> int:
    """From [[days-]hours:]minutes:seconds."""
    parts = reversed(list(map(int, re.findall(r"\d+", text))))
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3_600, 86_400), strict=False))


def _run(command: list[str], environment: Mapping[str, str], hold: Sequence[int] = ()) -> str:
    # These would change what is listed or cancelled, or pass the worker's own allocation on to its jobs.
    unwanted = r"SQUEUE_|SCANCEL_|SBATCH_(WAIT|ARRAY_INX)$"
    unwanted += "|SLURM_(CLUSTERS|TIME_FORMAT)$" * (command[0] != "sbatch")
    unwanted += "|SLURM_(?!CONF|JWT|CLUSTERS$)" * ("SLURM_JOB_ID" in environment)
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
