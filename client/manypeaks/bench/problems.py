"""The problems that suites can name: the core's, and those whose solver is an example or another package."""

import importlib
import runpy
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from manypeaks.core import problems
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError
from manypeaks.core.problems import Problem

_PULTRUSION = Path("examples", "pultrusion")
_ACTUATOR_POINTS = {"MODAct-CS1": (1.5, 0.0), "MODAct-CT1": (1.5, 0.6)}
# Problems of the papers with another number of variables, or another hypervolume point in their own units.
_VARIANTS = {
    "ZDT3-6": ("ZDT3", 6, (1.1, 1.5)),
    "BNH-SAMO": ("BNH", 2, (140, 50)),
    "TNK-SAMO": ("TNK", 2, (3, 3)),
    "SRN-SAMO": ("SRN", 2, (301, 72)),
    "car-side-impact-SAMO": ("car-side-impact", 7, (42, 4.5, 13)),
}


def get_problem(name: str) -> Problem:
    if name == "pultrusion":
        return _pultrusion(_PULTRUSION.resolve())
    if name in _ACTUATOR_POINTS:
        return _actuator(name)
    return _variant(name) if name in _VARIANTS else problems.get_problem(name)


def optional_module(name: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        remedy = f"install manypeaks with its `{extra}` extra: pip install '.[{extra}]'"
        raise InputError("", f"this suite needs the {name.partition('.')[0]} package; {remedy}") from None


@cache
def _variant(name: str) -> Problem:
    whole, variables, point = _VARIANTS[name]
    problem = problems.get_problem(whole)
    bounds = problem.bounds[:variables]
    return replace(problem, name=name, bounds=bounds, ideal=(0.0,), span=(1.0,), hypervolume_point=point)


@cache
def _actuator(name: str) -> Problem:
    """A geared actuator of MODAct (Picard and Schiffmann, 2021), with 20 variables and 7 constraints."""
    actuator = optional_module("modact.problems", "modact").get_problem(name.removeprefix("MODAct-").lower())
    # It maximises its weighted objectives, and keeps its weighted constraints below 0.
    signs = np.array([*np.negative(actuator.weights), *actuator.c_weights])

    def simulate(designs: Floats) -> Floats:
        outputs: Floats = np.array([np.concatenate(actuator(design)) for design in designs]) * signs
        return outputs

    bounds, limits = np.transpose(actuator.bounds()).tolist(), [0.0] * len(actuator.c_weights)
    return Problem(name, bounds, 2, simulate, limits, hypervolume_point=_ACTUATOR_POINTS[name])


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
