"""A throwaway PostgreSQL cluster on loopback."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.servers import free_port
from tests.support.tools import need_module

UNPRIVILEGED = "nobody" if os.geteuid() == 0 else None  # PostgreSQL and pgbouncer refuse to run as root


class Postgres:
    def __init__(self, primary=None):
        """With a `primary`, this is its standby."""
        self._primary = primary

    def __enter__(self):
        self._psycopg = need_module("psycopg")
        # Debian keeps the server's programs off the PATH.
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if found is None:
            pytest.skip("PostgreSQL is not installed")
        self._programs = Path(found).resolve().parent
        self.folder, self.port, self._numbers = Path(tempfile.mkdtemp()), free_port(), itertools.count()
        if UNPRIVILEGED:
            shutil.chown(self.folder, UNPRIVILEGED)
        if self._primary:
            source = f"--dbname={self._primary.url('postgres')}"
            self.run("pg_basebackup", "--pgdata=data", source, "--write-recovery-conf", "--checkpoint=fast")
        else:
            options = ["--username=test", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C"]
            self.run("initdb", "--pgdata=data", *options)
        self.control("start")
        return self

    def __exit__(self, *_):
        self.control("stop")
        shutil.rmtree(self.folder)

    def control(self, action):
        options = f"--options=-h 127.0.0.1 -p {self.port} -k ''"
        self.run("pg_ctl", "--pgdata=data", action, "--wait", "--mode=immediate", "--log=log", options)

    def new_database(self, options=""):
        name = f"store{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def execute(self, statement):
        with self._psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def url(self, database):
        return f"postgresql://test@127.0.0.1:{self.port}/{database}"

    def run(self, program, *arguments):
        command = [self._programs / program, *arguments]
        subprocess.run(command, cwd=self.folder, user=UNPRIVILEGED, check=True, stdout=subprocess.DEVNULL)
