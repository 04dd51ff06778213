"""Simulates any FMU with a design as its start values, and reports the peak of each of its outputs."""

import json
import sys
from pathlib import Path

from fmpy import simulate_fmu


def simulate(fmu: str, design: dict[str, float]) -> dict[str, float]:
    signals = simulate_fmu(fmu, start_values=design)
    return {name: float(abs(signals[name]).max()) for name in signals.dtype.names if name != "time"}


if __name__ == "__main__":
    outputs = simulate(sys.argv[1], json.loads(Path("input.json").read_text()))
    Path("output.json").write_text(json.dumps(outputs))
