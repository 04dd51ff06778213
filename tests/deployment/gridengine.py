"""A Grid Engine cluster of one node, from Debian's packages, whether installed or only unpacked."""

import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from tests.deployment.cluster import HIDDEN, Cluster
from tests.support.commands import wait_until
from tests.support.tools import TOOLS

HOST = "node"
PROGRAMS = Path("/usr/lib/gridengine")  # they look for their libraries there, and nowhere else


def with_settings(text, **settings):
    for key, value in settings.items():
        text, count = re.subn(rf"(?m)^{key}\s.*", f"{key} {value}", text)
        assert count == 1, key
    return text


class GridEngine(Cluster):
    def set_up(self):
        roots = (TOOLS / "gridengine/usr", Path("/usr"))
        usr = next((root for root in roots if (root / "lib/gridengine/sge_qmaster").exists()), None)
        if not (usr and PROGRAMS.is_dir()):
            pytest.skip("Grid Engine is not installed")
        self.environment |= {
            "PATH": f"{usr}/lib/gridengine:{os.environ['PATH']}",
            "SGE_ROOT": str(self.folder),
            "SGE_CELL": "default",
            "SGE_QMASTER_PORT": "6444",
            "SGE_EXECD_PORT": "6445",
            "SGE_ND": "1",  # the daemons stay in the foreground
        }
        # Its daemons listen on every address, and insist that the host's name and address lead to each other.
        self.isolate("mount")
        (self.folder / "hosts").write_text(f"127.0.0.1 {HOST} localhost {socket.gethostname()}\n")
        self.run("mount", "--bind", self.folder / "hosts", "/etc/hosts")
        self.run("mount", "--bind", usr / "lib/gridengine", PROGRAMS)
        self._make_cell(usr / "share/gridengine")
        self.start_master()
        self.run("qconf", "-as", HOST)
        self._configure("-Msconf", self.run("qconf", "-ssconf"), schedule_interval="0:0:1")
        queue = {"qname": "main", "hostlist": HOST, "slots": 8, "load_thresholds": "NONE", "pe_list": "NONE"}
        self._configure("-Aq", self.run("qconf", "-sq"), **queue)
        self._start_daemon("sge_execd")
        wait_until(lambda: "-NA-" not in self.run("qstat", "-f"))

    def _make_cell(self, shared):
        folder, common = self.folder, self.folder / "default/common"
        for path in (common, folder / "spool", folder / "master/job_scripts", folder / "node"):
            path.mkdir(parents=True)
        (common / "act_qmaster").write_text(f"{HOST}\n")
        bootstrap = with_settings(
            (shared / "default-bootstrap").read_text(),
            admin_user="none",
            spooling_params=folder / "spool",
            binary_path=PROGRAMS,
            qmaster_spool_dir=folder / "master",
        )
        (common / "bootstrap").write_text(bootstrap)
        configuration = with_settings(
            (shared / "default-configuration").read_text(),
            execd_spool_dir=folder / "node",
            mailer="/bin/true",
            min_uid=0,
            min_gid=0,
            load_report_time="0:0:2",
            reporting_params="accounting=true reporting=false flush_time=0:0:1",
        )
        (folder / "global").write_text(configuration)
        self.run("spoolinit", "berkeleydb", "libspoolb", folder / "spool", "init")
        self.run("spooldefaults", "configuration", folder / "global")
        self.run("spooldefaults", "complexes", shared / "util/resources/centry")
        self.run("spooldefaults", "usersets", shared / "util/resources/usersets")
        self.run("spooldefaults", "managers", "root")

    def _configure(self, flag, text, **settings):
        (self.folder / "settings").write_text(with_settings(text, **settings))
        self.run("qconf", flag, self.folder / "settings")

    def _start_daemon(self, name):
        """Whatever it starts ends with it."""
        return self.start(*HIDDEN, name, stop=subprocess.Popen.kill)

    def start_master(self):
        self.master = self._start_daemon("sge_qmaster")
        wait_until(lambda: self.run("qconf", "-sm", check=False).strip() == "root")

    def clear(self):
        self.run("qdel", "-u", "root", check=False)
        wait_until(lambda: not self.jobs())

    def jobs(self, folder=None, states="all"):
        """The ids of the unfinished jobs, or of those in one state."""
        rows = [line.split() for line in self.run("qstat").splitlines()[2:]]
        return sorted(row[0] for row in rows if states in ("all", row[4]))
