"""The problems that suites can name: the core's, and pultrusion, whose solver is one of the examples."""

import runpy
import tomllib
from functools import cache
from pathlib import Path

import numpy as np

from manypeaks.core import problems
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError
from manypeaks.core.problems import Problem

_PULTRUSION = Path("examples", "pultrusion")


def get_problem(name: str) -> Problem:
    return _pultrusion(_PULTRUSION.resolve()) if name == "pultrusion" else problems.get_problem(name)


@cache
def _pultrusion(folder: Path) -> Problem:
    if not (folder / "model.py").is_file():
        remedy = "run this suite in the top folder of the manypeaks source"
        raise InputError("", f"there is no {_PULTRUSION / 'model.py'} here; {remedy}")
    solve = runpy.run_path(str(folder / "model.py"))["simulate"]
    study = tomllib.loads((folder / "study.toml").read_text("utf-8"))
    variables, limits = study["variables"], study["constraints"]

    def simulate(designs: Floats) -> Floats:
        rows = [solve(dict(zip(variables, design, strict=True))) for design in designs.tolist()]
        names = ("production_rate", "energy", "peak_temperature", "exit_cure")
        # A problem minimises its objectives and gives each constraint a maximum.
        outputs: Floats = np.array([[row[name] for name in names] for row in rows]) * [-1, 1, 1, -1]
        return outputs

    return Problem(
        "pultrusion",
        [(bounds["min"], bounds["max"]) for bounds in variables.values()],
        2,
        simulate,
        limits=(limits["peak_temperature"]["max"], -limits["exit_cure"]["min"]),
        # The front runs from about 0.66e6 mm² °C at 120 mm/min to 1.55e6 at 200.
        ideal=(-200.0, 0.66e6),
        span=(80.0, 0.89e6),
        hypervolume_point=(1.1, 1.1),
    )
