"""A Slurm cluster of one node, in a network namespace that has only loopback."""

import os
import socket

from tests.deployment.cluster import Cluster
from tests.support.commands import wait_until
from tests.support.tools import need_program


def configuration(folder, host):
    paths = {"StateSaveLocation": "state", "SlurmdSpoolDir": "spool"}
    paths |= {
        f"{daemon}{kind}File": f"{daemon}.{kind}"
        for daemon in ("Slurmctld", "Slurmd")
        for kind in ("Pid", "Log")
    }
    settings = {
        **{key: folder / name for key, name in paths.items()},
        "ClusterName": "manypeaks",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "AuthInfo": f"socket={folder}/munge.socket",
        "ProctrackType": "proctrack/linuxproc",
        "MailProg": "/bin/true",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "SlurmdParameters": "config_overrides",
        "PreemptType": "preempt/partition_prio",
        "PreemptMode": "CANCEL",
        "MessageTimeout": 3,
        "KillWait": 3,
        "ReturnToService": 2,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=8",
    }
    partitions = ["main Default=YES", "graceful GraceTime=120", "short MaxTime=5", "urgent PriorityTier=2"]
    lines = [f"{key}={value}" for key, value in settings.items()]
    return "\n".join([*lines, *(f"PartitionName={each} Nodes=ALL" for each in partitions), ""])


class Slurm(Cluster):
    def set_up(self):
        for program in ("slurmctld", "slurmd", "sbatch", "munged", "mungekey"):
            need_program(program)
        folder, self.host = self.folder, socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(configuration(folder, self.host))
        self.environment["SLURM_CONF"] = str(folder / "slurm.conf")
        self.isolate()
        self.run("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        self.start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists)
        self.start_controller()
        self.start("slurmd", "-D")
        self.await_idle()

    def start_controller(self, *flags):
        self.controller = self.start("slurmctld", "-D", *flags)

    def forget_jobs(self):
        self.controller.terminate()
        self.controller.wait()
        self.start_controller("-c")
        self.await_idle()

    def await_idle(self):
        wait_until(
            lambda: set(self.run("sinfo", "--noheader", "--format=%T", check=False).split()) == {"idle"}
        )

    def clear(self):
        self.run("scancel", f"--user={os.getuid()}")
        wait_until(lambda: not self.run("squeue", "--noheader"))

    def jobs(self, folder, states="all"):
        """The ids of the jobs that work below this folder."""
        rows = self.run(
            "squeue", "--noheader", "--array", f"--states={states}", "--format=%i %Z"
        ).splitlines()
        return sorted(row.split()[0] for row in rows if row.split(maxsplit=1)[1].startswith(str(folder)))
