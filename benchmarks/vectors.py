"""Whether LLVM vectorised the kernels' inner loops, on this processor and with this numba."""

import importlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.settings import Settings
from benchmarks.tables import Table
from manypeaks.core.algorithms.warmup import warm_up

_KERNELS = [
    "memo._assign_clusters",
    "mommop._measure_widest",
    "mommop._measure_squared",
    "neighbours.measure_squares",
    "mmea_wi._indicators",
]


def _lanes(name: str) -> int:
    """The most 64-bit numbers that one instruction of a kernel's loops handles."""
    module, function = name.split(".")
    kernel = getattr(importlib.import_module(f"manypeaks.core.kernels.{module}"), function)
    loops = re.findall(r"^vector\.body.*?\n\n", kernel.inspect_llvm(kernel.signatures[0]), re.M | re.S)
    return max(map(int, re.findall(r"<(\d+) x double>", "".join(loops))), default=1)


def tables(settings: Settings) -> Iterator[Table]:
    # Code from the cache cannot be inspected, so a new process compiles it all again.
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(settings.folder)}
    output = subprocess.check_output([sys.executable, "-m", __name__], env=environment, text=True)
    rows = [[f"`{name}`", lanes] for name, lanes in zip(_KERNELS, output.split(), strict=True)]
    yield Table("Vector instructions in the hottest loops", ["Kernel", "Numbers at a time"], rows)


if __name__ == "__main__":
    warm_up()
    print(*map(_lanes, _KERNELS))
