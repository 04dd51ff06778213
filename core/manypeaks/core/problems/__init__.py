"""The test problems, by name. Importing them needs neither numba nor `ioh`."""

from collections.abc import Mapping

from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.core.problems import (
    cars,
    cec2013,
    dtlz,
    landscapes,
    machines,
    mmf,
    polygons,
    structures,
    two_objective,
    valleys,
)
from manypeaks.core.problems.problem import Peaks, Problem

__all__ = ["PROBLEMS", "Peaks", "Problem", "get_problem"]

PROBLEMS: Mapping[str, Problem] = {
    problem.name: problem
    for family in (
        cec2013,
        two_objective,
        dtlz,
        cars,
        mmf,
        valleys,
        polygons,
        machines,
        landscapes,
        structures,
    )
    for problem in family.problems()
}


def get_problem(name: str) -> Problem:
    """The problem with this name, or `InputError`."""
    if name not in PROBLEMS:
        raise InputError("problem", f"{shorten(name)!r} is unknown; {suggest(name, PROBLEMS)}")
    return PROBLEMS[name]
