"""Runs `manypeaks` as a user would."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "manypeaks.cli"]


def run_command(*arguments, check=True, env=None, timeout=300, **options):
    options.setdefault("input", "")
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        timeout=timeout,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


def start_command(*arguments, prefix=(), **options):
    """`prefix` is a program that runs the command, such as nsenter."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen(
        [*prefix, *COMMAND, *map(str, arguments)], stdin=subprocess.DEVNULL, text=True, **options
    )


def wait_until(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.02)
    return value
