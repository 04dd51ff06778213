"""Skips a test, with the reason, where an outside tool is missing."""

import importlib
import importlib.util
import shutil
import subprocess
from pathlib import Path

import pytest

TOOLS = Path(__file__).parents[2] / ".tools"  # where .ci/run puts what is not installed for the whole machine


def need_program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return found or pytest.skip(f"the program {name} is not installed")


def need_namespaces():
    """Root alone is not enough in every container."""
    command = [need_program("unshare"), "--net", "--pid", "--fork", "--mount-proc", "true"]
    if subprocess.run(command, capture_output=True).returncode:
        pytest.skip("this needs root, to make namespaces")


def need_module(name):
    if importlib.util.find_spec(name) is None:
        pytest.skip(f"the package {name} is not installed")
    return importlib.import_module(name)
