"""The Dockerfile, built by buildah and run without a container engine. `make test-image` runs this."""

import json
import os
import shlex
import shutil
import ssl
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.commands import ROOT
from tests.support.tools import need_namespaces, need_program

pytestmark = pytest.mark.image

# It has a network of its own, so a server that listens everywhere is still on loopback alone.
CONTAINER = """
ip link set lo up
mount --bind "$ROOT" "$ROOT"
mount --rbind /dev "$ROOT/dev"
mount -t proc proc "$ROOT/proc"
mount -t tmpfs tmpfs "$ROOT/tmp"
mount --bind "$VOLUME" "$ROOT/data"
mount -o remount,bind,ro "$ROOT"
exec chroot --userspec="$USER_ID:$USER_ID" "$ROOT" "$@"
"""
SESSION = """
cd {WorkingDir}
touch /var/tmp/file 2>&1 | grep -q Read-only
find kernels -name '*.nbc' -printf '%p %T@\\n' | sort > /tmp/kernels
mkfifo /tmp/said
{command} > /tmp/said &
server=$!
head -n 2 /tmp/said
{health}
export MANYPEAKS_SERVER=localhost:50051
manypeaks run crash/study.toml --budget 42 --workers 2
manypeaks report frontal-crash --output - | grep -c 'plotly.js v'
python -c 'import urllib.request as r; print(r.urlopen("http://127.0.0.1:8080/static/plotly.js").status)'
manypeaks backup copy.db
find kernels -name '*.nbc' -printf '%p %T@\\n' | sort | cmp - /tmp/kernels
kill $server
wait $server
! {health}
"""


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def buildah(folder):
    need_namespaces()
    storage = ["--root", folder / "images", "--runroot", folder / "run", "--storage-driver", "vfs"]

    def run(*arguments):
        environment = {**os.environ, "BUILDAH_ISOLATION": "chroot"}
        command = [need_program("buildah"), *storage, *arguments]
        return subprocess.check_output(command, env=environment, text=True).strip()

    return run


def stand_in_base(buildah, folder):
    """Debian with Python and pip, which trusts what this machine trusts."""
    packages = "python3,python3-venv,python3-pip,python-is-python3,ca-certificates"
    bootstrap = [need_program("debootstrap"), "--variant=minbase", f"--include={packages}", "bookworm"]
    subprocess.run([*bootstrap, root := folder / "base"], check=True, stdout=subprocess.DEVNULL)
    for cache in ("var/cache/apt", "var/lib/apt/lists"):
        shutil.rmtree(root / cache)
    shutil.copy(
        os.environ.get("PIP_CERT") or ssl.get_default_verify_paths().cafile, root / "etc/authorities.pem"
    )
    container = buildah("from", "scratch")
    buildah("add", container, root, "/")
    path = "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    buildah("config", "--env", "PIP_CERT=/etc/authorities.pem", "--env", path, container)
    buildah("commit", "--rm", "--format", "docker", container, "stand-in")
    return "localhost/stand-in"


def megabytes(path):
    return int(subprocess.check_output(["du", "-s", "--block-size=MB", path], text=True).split("MB")[0])


def test_the_image_serves_a_study_with_a_read_only_root(buildah, folder):
    base = os.environ.get("IMAGE_BASE") or stand_in_base(buildah, folder)
    buildah("build", "--format", "docker", "--build-arg", f"BASE={base}", "--tag", "manypeaks", ROOT)
    config = json.loads(buildah("inspect", "--type", "image", "manypeaks"))["Docker"]["config"]
    assert set(config["ExposedPorts"]) == {"50051/tcp", "8080/tcp"}
    root = Path(buildah("mount", buildah("from", "--pull-never", "manypeaks")))
    print(f"The image has {megabytes(root)} MB, of which manypeaks adds {megabytes(root / 'opt')} MB.")

    # As an engine fills a new volume.
    subprocess.run(["cp", "-a", root / "data", volume := folder / "volume"], check=True)
    shutil.copytree(
        ROOT / "examples/crash", volume / "crash", ignore=shutil.ignore_patterns("*.db*", "*.runs")
    )
    shutil.chown(volume / "crash", int(config["User"]))
    (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
    command, health = (
        shlex.join(words)
        for words in (config["Entrypoint"] + config["Cmd"], config["Healthcheck"]["Test"][1:])
    )
    inside = [
        "/usr/bin/env",
        "-i",
        *config["Env"],
        "MANYPEAKS_TOKEN=secret",
        "sh",
        "-ec",
        SESSION.format(command=command, health=health, **config),
    ]
    namespaces = ["unshare", "--mount", "--net", "--pid", "--fork", "--kill-child"]
    environment = {**os.environ, "ROOT": str(root), "VOLUME": str(volume), "USER_ID": config["User"]}
    said = subprocess.check_output(
        [*namespaces, "sh", "-ec", CONTAINER, "sh", *inside], env=environment, text=True, timeout=900
    )
    assert said.startswith("listening on 0.0.0.0:50051\ndashboard on http://0.0.0.0:8080\nserving\n")
    assert "42 simulations completed, 0 failed" in said and "What the objectives depend on" in said
    assert said.endswith("1\n200\ncopy.db\n")
