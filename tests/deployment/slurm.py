"""A Slurm cluster of one node, in a network namespace that has only loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support.commands import wait_until
from tests.support.tools import need_namespaces, need_program

# On a real cluster a worker cannot see its jobs' processes either.
HIDDEN = ["unshare", "--pid", "--fork", "--mount-proc", "--kill-child"]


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


class Slurm:
    def __enter__(self):
        need_namespaces()
        for program in ("slurmctld", "slurmd", "sbatch", "munged", "mungekey", "ip", "nsenter"):
            need_program(program)
        with ExitStack() as stack:
            self._stack, self.host = stack, socket.gethostname().partition(".")[0]
            self.folder = folder = Path(tempfile.mkdtemp())
            stack.callback(shutil.rmtree, folder)
            (folder / "slurm.conf").write_text(configuration(folder, self.host))
            self.environment = {**os.environ, "SLURM_CONF": str(folder / "slurm.conf")}
            self.prefix = []
            holder = self._start(
                "unshare", "--net", "sh", "-c", "echo; exec sleep infinity", stdout=subprocess.PIPE
            )
            holder.stdout.readline()
            self.prefix = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
            self.run("ip", "link", "set", "lo", "up")
            # getaddrinfo wants an address besides 127.0.0.1 before it resolves any.
            self.run("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
            self.run("mungekey", "--create", f"--keyfile={folder}/munge.key")
            files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
            self._start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
            wait_until((folder / "munge.socket").exists)
            self.start_controller()
            self._start("slurmd", "-D")
            self.await_idle()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        with self._stack:
            self.clear()

    def start_controller(self, *flags):
        self.controller = self._start("slurmctld", "-D", *flags)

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

    def run(self, program, *arguments, check=True, **options):
        command = [*self.prefix, need_program(program), *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, **options)
        assert not (check and done.returncode), done.stderr
        return done.stdout

    def _start(self, program, *arguments, stdout=subprocess.DEVNULL):
        command = [*self.prefix, need_program(program), *arguments]
        process = subprocess.Popen(command, env=self.environment, stdout=stdout, stderr=subprocess.DEVNULL)
        self._stack.callback(lambda: (process.terminate(), process.communicate()))
        return process
