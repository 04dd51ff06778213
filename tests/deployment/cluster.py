"""What the clusters of one node share: a folder, daemons, and a network namespace that has only loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support.tools import need_namespaces, need_program

# On a real cluster a worker cannot see its jobs' processes either.
HIDDEN = ["unshare", "--pid", "--fork", "--mount-proc", "--kill-child"]


class Cluster:
    """A subclass has `set_up`, and `clear` to end all jobs."""

    def __enter__(self):
        need_namespaces()
        with ExitStack() as self._stack:
            self.folder, self.environment, self.prefix = Path(tempfile.mkdtemp()), dict(os.environ), []
            self._stack.callback(shutil.rmtree, self.folder)
            self.set_up()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        with self._stack:
            self.clear()

    def isolate(self, *others):
        """From now on, commands run in a new network namespace, and in new ones of these other kinds."""
        flags = [f"--{kind}" for kind in ("net", *others)]
        holder = self.start(
            "unshare", *flags, "sh", "-c", "echo; exec sleep infinity", stdout=subprocess.PIPE
        )
        holder.stdout.readline()
        self.prefix = [need_program("nsenter"), f"--target={holder.pid}", *flags]
        self.run("ip", "link", "set", "lo", "up")
        # getaddrinfo wants an address besides 127.0.0.1 before it resolves any.
        self.run("ip", "address", "add", "127.0.0.2/8", "dev", "lo")

    def run(self, program, *arguments, check=True, **options):
        command = self._command(program, arguments)
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, **options)
        assert not (check and done.returncode), done.stderr or done.stdout
        return done.stdout

    def start(self, program, *arguments, stdout=subprocess.DEVNULL, stop=subprocess.Popen.terminate):
        command = self._command(program, arguments)
        process = subprocess.Popen(command, env=self.environment, stdout=stdout, stderr=subprocess.DEVNULL)
        self._stack.callback(lambda: (stop(process), process.communicate()))
        return process

    def _command(self, program, arguments):
        found = shutil.which(program, path=self.environment["PATH"]) or need_program(program)
        return [*self.prefix, found, *map(str, arguments)]
