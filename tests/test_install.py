"""The package as users and the image get it: outside the checkout, in a clean environment."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.examples.markdown import run_programs
from tests.support.commands import ROOT

pytestmark = pytest.mark.install

IS_ROOT = os.geteuid() == 0
# Root's own interpreter may lie in a home folder that others cannot read.
PYTHON = "/usr/bin/python3" if IS_ROOT else sys.executable


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)  # noqa: PTH101
        shutil.copytree(
            ROOT / "examples/crash", Path(name, "data"), ignore=shutil.ignore_patterns("*.db*", "*.runs")
        )
        yield Path(name)


def install(folder, *requirements):
    subprocess.run([PYTHON, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "venv/bin/python", "install", "--quiet"]
    subprocess.run([*pip, *requirements], check=True)
    return folder / "venv/bin/manypeaks"


def optimise(command, folder, *flags, **options):
    def output(*arguments):
        return subprocess.check_output(
            [command, *arguments, *flags], cwd=folder / "data", text=True, **options
        )

    assert "42 simulations completed, 0 failed" in output("run", "study.toml", "--budget", "42")
    assert len(output("export", "frontal-crash", "--all").splitlines()) == 43
    assert "plotly" in output("report", "frontal-crash", "--output", "-").lower()


def test_from_a_git_url(folder):
    optimise(install(folder, f"git+{ROOT.as_uri()}"), folder)


def test_the_images_steps_as_a_user_with_no_home_and_a_read_only_install(folder):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True)
    command = install(folder, f"{next(folder.glob('*.whl'))}[postgres]")
    assert (folder / "venv/share/manypeaks/kubernetes/kustomization.yaml").exists()
    subprocess.run(["chmod", "-R", "a+rX,a-w", folder / "venv"], check=True)
    if IS_ROOT:
        shutil.chown(folder / "data", "nobody")
    environment = {
        "PATH": "/usr/bin:/bin",
        "HOME": "/nonexistent",
        "MANYPEAKS_LISTEN": "127.0.0.1:0",
        "MANYPEAKS_STORAGE": str(folder / "data/manypeaks.db"),
        "MANYPEAKS_TOKEN": "secret",
    }
    options = {"env": environment, "user": "nobody" if IS_ROOT else None}
    cache = folder / "data/kernels"

    # Even with nowhere to keep compiled kernels, it works.
    optimise(command, folder, **options)

    environment["NUMBA_CACHE_DIR"] = str(cache)
    with subprocess.Popen(
        [command, "serve"], cwd=folder / "data", stdout=subprocess.PIPE, text=True, **options
    ) as server:
        try:
            address = server.stdout.readline().split()[-1]
            compiled = sorted(cache.rglob("*.nbc"))
            subprocess.run([command, "health", "--server", address], cwd=folder, check=True, **options)
            subprocess.run(
                [command, "delete", "frontal-crash", "--yes", "--server", address],
                cwd=folder,
                check=True,
                **options,
            )
            optimise(command, folder, "--server", address, **options)
            assert compiled and sorted(cache.rglob("*.nbc")) == compiled, (
                "a kernel was compiled after the start"
            )
        finally:
            server.terminate()
    assert server.returncode == 0


def test_a_wheel_names_each_missing_extra_and_then_follows_the_manual(folder):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True)
    python = install(folder, wheel := next(folder.glob("*.whl"))).with_name("python")
    run_programs(ROOT / "docs/python.md", ["bracket.py"], folder, python)
    with pytest.raises(AssertionError, match="`pandas` extra"):
        run_programs(ROOT / "docs/notebooks.md", ["look.py"], folder, python)
    for extra in ("gest", "optuna"):
        done = subprocess.run(
            [python, "-c", f"import manypeaks.client.{extra}"], cwd=folder, capture_output=True
        )
        assert f"`{extra}` extra" in done.stderr.decode()

    install(folder, f"{wheel}[gest,optuna,pandas]", "fmpy")
    assert "stiffness" in run_programs(ROOT / "docs/notebooks.md", ["look.py"], folder, python)[0]
    assert (folder / "front.html").exists()
    shutil.copytree(ROOT / "examples/fmu", folder, dirs_exist_ok=True)
    programs = ["build.py", "with_optuna.py", "with_gest.py", "with_fmu.py"]
    _, *printed = run_programs(ROOT / "docs/other-tools.md", programs, folder, python)
    optuna, gest, fmu = ([float(number) for number in re.findall(r"\d+\.?\d*", text)] for text in printed)
    assert (optuna, gest) == (pytest.approx([1, 1], abs=0.02), pytest.approx([1], abs=0.02))
    assert fmu == pytest.approx([10e3, 300], rel=0.02)
