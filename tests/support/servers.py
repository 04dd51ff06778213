"""Real server processes."""

import os
import socket
import tempfile

from tests.support.commands import start_command


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    """`manypeaks serve` on loopback. It keeps its ports through restarts."""

    def __init__(self, storage, *flags, env=None, http=False, **options):
        self.storage, self.address = storage, "127.0.0.1:0"
        self.url, self._http = None, "127.0.0.1:0" if http else None
        self._flags, self._options = flags, {"env": {**os.environ, **(env or {})}, **options}
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115 - closed on exit

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self._log.close()

    @property
    def log(self):
        self._log.seek(0)
        return self._log.read()

    def start(self):
        arguments = ["serve", "--listen", self.address, "--storage", self.storage, *self._flags]
        arguments += ["--http", self._http] if self._http else []
        self.process = start_command(*arguments, stderr=self._log, **self._options)
        self.address = self._announced("listening on ")
        if self._http:
            self.url = self._announced("dashboard on ")
            self._http = self.url.partition("://")[2]

    def _announced(self, opening):
        line = self.process.stdout.readline()
        assert line.startswith(opening), self.log
        return line.split()[-1]

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def restart(self):
        self.kill()
        self.start()
