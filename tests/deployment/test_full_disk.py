"""A worker whose runs folder has no room left."""

import json
import subprocess

import pytest

from manypeaks.client.connection import open_storage
from tests.support.commands import COMMAND
from tests.support.studies import make_definition
from tests.support.tools import need_namespaces

pytestmark = pytest.mark.deployment

FILL = "head -c 2000000 /dev/zero > field"


@pytest.mark.parametrize(
    "simulator",
    [
        {"command": ["true"], "copy_files": "mesh"},
        {"command": ["sh", "-c", FILL]},
        {"command": ["sh", "-c", f"echo f=1 >> output.json; echo g=1 >> output.json; {FILL}; true"]},
    ],
    ids=["the input", "a solver that fails", "a solver that does not notice"],
)
def test_it_stops_and_blames_no_design(tmp_path, simulator):
    need_namespaces()
    definition = make_definition(simulator=simulator)
    (file := tmp_path / "study.json").write_text(json.dumps(definition))
    (tmp_path / "mesh").write_bytes(bytes(2_000_000))
    (runs := tmp_path / "study.runs").mkdir()
    script = 'mount -t tmpfs -o size=1m none "$0" && exec "$@"'
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script, runs, *COMMAND, "run", file],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "free some space" in done.stderr
    with open_storage(file.with_suffix(".db"), own=False) as client:
        status = client.get_study(definition["name"]).status()
    assert (status.spent, status.in_flight) == (0, 0)
