"""Slurm's three commands.

PSI/J 0.9.11 would not do. One pre-empted job breaks its reading of the whole queue, it fails every job after
a few polls that go wrong, and it takes a job that it cannot find for completed.

A job's id is spelled as sbatch gives it: `123`, or `123;name` if it was sent to a cluster by name.
"""

import os
import re
import shlex
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePath

from manypeaks.client.formats.reader.patterns import find_all
from manypeaks.client.worker.attempts import HaltError
from manypeaks.client.worker.queue.scheduler import ENDED, Job, Scheduler, SchedulerError, call, hand_in
from manypeaks.client.worker.simulator.settings import STDERR_FILE

_AWAY = r"Unable to contact|timed out|Zero Bytes|in standby mode|Transport endpoint"
# Limits on how many jobs may be queued, or how often the controller may be asked.
_BUSY = r"(Max|Grp)SubmitJob|MaxJobCount|[Rr]ate limit|temporarily|try again"
# Reasons to wait that lie in what the job asks for, so that the end of no other job will help.
_BEYOND_LIMITS = re.compile(
    r"Partition(TimeLimit|Config)|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|QOSMin\w+|DependencyNeverSatisfied"
)
_ORDINARY_REASONS = ("None", "Priority", "Resources", "BeginTime", "Dependency", "Prolog", "Cleaning")
_FIELDS = ("JobID", "Cluster", "State", "TimeUsed", "PreemptTime", "Partition", "Reason", "WorkDir")
# Pre-emption with a grace time signals only the tasks of `srun`, so a job asks about that itself: Slurm may
# have forgotten by the time that a worker does.
_LAST_CHECK = """case $(unset SLURM_CLUSTERS; {} -h --local -j "$SLURM_JOB_ID" -O PreemptTime 2> /dev/null) in
        *[0-9]*) echo "the job was pre-empted" >&2; exit 143;;
    esac"""


class Slurm(Scheduler):
    name, log_file, id_variable, busy = "Slurm", "slurm.log", "SLURM_JOB_ID", f"{_BUSY}|{_AWAY}"
    lists_ended_jobs = True

    def __init__(self, options: Sequence[str]) -> None:
        self._options = options
        # In full, since the study may set a PATH of its own.
        self._sbatch, self._squeue, self._scancel = map(_locate, ("sbatch", "squeue", "scancel"))
        self.last_check = _LAST_CHECK.format(shlex.quote(self._squeue))

    def check(self) -> None:
        try:
            self.list_jobs({Path(): ""})
        except SchedulerError as error:
            if not re.search(_BUSY, str(error)):
                raise

    def submit(self, script: Path, name: str, environment: Mapping[str, str], lock: int | None) -> str:
        defaults = [f"--job-name={name}", f"--output={self.log_file}"]
        own = [
            "--parsable",
            "--no-requeue",  # a second start in the same folder would find the files of the first
            f"--chdir={script.parent}",
            f"--error={self.log_file}",  # where Slurm says why it ended the job
            "--open-mode=append",  # a twin must not empty that file
        ]
        command = [self._sbatch, *defaults, *self._options, *own, str(script)]
        said = hand_in(command, script, _cleaned(environment, to_submit=True), lock)
        if not (found := re.search(r"^\d+(;\S+)?$", said, re.MULTILINE)):
            raise SchedulerError(f"sbatch named no job, but said: {said.strip()}")
        return found[0]

    def number_of(self, job: str) -> str:
        return job.partition(";")[0]

    def list_jobs(self, wanted: Mapping[Path, str]) -> dict[Path, list[Job]]:
        """Also those that have ended, as long as Slurm remembers them."""
        jobs = defaultdict(list)
        for named in set(map(_clusters_of, wanted.values())):
            scope = f"--clusters={named}" if named else "--sibling"
            columns = "--Format=" + ":|,".join(_FIELDS) + ":"  # each as wide as its text
            command = [self._squeue, "--me", "--all", "--noheader", "--states=all", scope, columns]
            said = call(command, _cleaned(os.environ))
            for *row, folder in (line.split("|", len(_FIELDS) - 1) for line in said.splitlines()):
                if len(row) == len(_FIELDS) - 1:
                    jobs[PurePath(folder).name].append(_to_job(row, is_named=bool(named)))
        return {folder: jobs[folder.name] for folder in wanted}

    def recall(self, folder: Path, job: str) -> Job | None:
        """The logs also show if only a task of `srun` was cut short."""
        logs: list[str] = []
        for name in (self.log_file, STDERR_FILE):
            with suppress(OSError):
                logs += [found.line_text for found in find_all(folder / name, " CANCELLED AT ")]
        number = re.escape(self.number_of(job)) or r"\d+"
        lines = re.findall(
            rf"\*\*\* (JOB|STEP) {number}\b\S* ON \S+ CANCELLED AT (.*)\*\*\*", "\n".join(logs)
        )
        is_late = any(kind == "JOB" and "TIME LIMIT" in cause for kind, cause in lines)
        return Job(job, "TIMEOUT" if is_late else "CANCELLED") if lines else None

    def cancel(self, ids: Iterable[str]) -> None:
        for command in self.cancel_commands(ids):
            call([self._scancel, "--quiet", *command[1:]], _cleaned(os.environ))

    def cancel_commands(self, ids: Iterable[str]) -> list[list[str]]:
        """One for each cluster, since the same number may be another job on another."""
        numbers = defaultdict(list)
        for job in dict.fromkeys(filter(None, ids)):
            numbers[_clusters_of(job)].append(self.number_of(job))
        return [["scancel", *[f"--clusters={name}"] * bool(name), *own] for name, own in numbers.items()]


def _locate(program: str) -> str:
    if not (found := shutil.which(program)):
        raise HaltError(f"[simulator.queue] needs Slurm's {program}; start the worker on a login node")
    return str(Path(found).absolute())


def _clusters_of(job: str) -> str:
    """Where to ask for a job: nothing for the local cluster. One without an id is where sbatch sends it."""
    if job:
        return job.partition(";")[2]
    return os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS", "")


def _to_job(row: list[str], *, is_named: bool) -> Job:
    number, cluster, state, used, preempted, partition, reason = row
    # Before Slurm 24.05, a pre-empted job that ends within its grace time shows as COMPLETED or FAILED.
    if state in ENDED and re.search(r"\d", preempted):
        state = "PREEMPTED"
    if state != "PENDING" or reason in _ORDINARY_REASONS:
        reason = ""
    # With several partitions, the reason is that of only one.
    is_hopeless = "," not in partition and bool(_BEYOND_LIMITS.fullmatch(reason))
    remedy = (
        "Fit --time and the other options under [simulator.queue] "
        f"to the limits of partition {partition} and of your account"
    )
    job = f"{number};{cluster}" if is_named else number
    return Job(job, state, _seconds(used), reason, remedy if is_hopeless else "")


def _seconds(text: str) -> int:
    """From [[days-]hours:]minutes:seconds."""
    parts = reversed(list(map(int, re.findall(r"\d+", text))))
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3_600, 86_400), strict=False))


def _cleaned(environment: Mapping[str, str], *, to_submit: bool = False) -> dict[str, str]:
    # These would change what is listed or cancelled, or pass the worker's own allocation on to its jobs.
    unwanted = r"SQUEUE_|SCANCEL_|SBATCH_(WAIT|ARRAY_INX)$"
    unwanted += "|SLURM_(CLUSTERS|TIME_FORMAT)$" * (not to_submit)
    unwanted += "|SLURM_(?!CONF|JWT|CLUSTERS$)" * ("SLURM_JOB_ID" in environment)
    return {name: value for name, value in environment.items() if not re.match(unwanted, name)}
