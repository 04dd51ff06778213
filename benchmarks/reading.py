"""The time and memory that it takes to read a large table, as a simulator's output and as an import."""

import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure

_UNIT = {"min": 0, "max": 1}
_STUDY = {
    "name": "reading",
    "budget": 100_000,
    "variables": {"a": _UNIT, "b": _UNIT, "c": _UNIT, "d": _UNIT},
    "objectives": {"drag": "minimize"},
    "simulator": {"command": ["cat", "table.dat"], "outputs": {"drag": {"take": "max"}}},
}


def tables(settings: Settings) -> Iterator[Table]:
    megabytes = settings.size(100, quick=1)
    study, table = settings.folder / "study.json", settings.folder / "table.dat"
    study.write_text(json.dumps(_STUDY))
    draw = random.Random(1).random
    with table.open("w") as file:
        file.write("# a b c d drag\n")
        while file.tell() < megabytes * 1e6:
            file.writelines(" ".join(repr(draw()) for _ in range(5)) + "\n" for _ in range(1_000))
    rows = [["`check`", *_measure("check", study)]]
    with serving(settings.folder / "study.db") as (server, _):
        rows.append(["`import --server`", *_measure("import", study, table, "--server", server.address)])
    yield Table(f"A table of {megabytes} MB", ["Command", "Seconds", "Peak memory, MB"], rows)


def _measure(*arguments: str | Path) -> list[str]:
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "manypeaks.cli", *arguments], stdout=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"manypeaks {arguments[0]} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return [figure(time.perf_counter() - started), figure(usage.ru_maxrss * unit / 1e6)]
