"""`compare`: the RMS difference between a simulated curve and a measured one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from manypeaks.client.formats.reader.documents import Document, OutputFile
from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.numbers import AmbiguousNumberError, DecimalMark, NumberReader
from manypeaks.client.formats.reader.patterns import Section
from manypeaks.client.worker.simulator.inputs import beside
from manypeaks.client.worker.simulator.settings import Measured, OutputRule
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError, shorten

# Solvers print about six digits, so a curve may fall short by this share of the measured span.
_SHORTFALL = 1e-5
_NO_COLUMN = "has no column"


@dataclass(frozen=True, eq=False)
class Curve:
    """Points in the order of their file."""

    against: str
    x: Floats
    y: Floats
    last_line: int
    notes: list[str]  # on lines that were left out


def load_measured(rules: Mapping[str, OutputRule], study_folder: Path) -> dict[str, Curve]:
    """Read once and before any run, so that a fault costs none and all runs meet the same curve."""
    return {
        name: _load(name, rule, rule.compare, study_folder) for name, rule in rules.items() if rule.compare
    }


def _load(name: str, rule: OutputRule, measured: Measured, study_folder: Path) -> Curve:
    simulated = str(rule.against), rule.key or name
    against, key = measured.against or simulated[0], measured.key or simulated[1]
    if against == key or simulated[0] == simulated[1]:
        raise InputError(f"outputs.{name}.against", "names the column that is compared; name the other one")
    table = f'compare = {{ file = "{shorten(measured.file)}", ... }}'
    try:
        file = OutputFile(beside(study_folder, measured.file), (against, key), Section())
        return read_curve(file, against, key, measured.decimal, table=table)
    except OSError as error:
        problem = f"cannot be read ({error.strerror}); its path starts at {study_folder}"
    except InputError as error:
        problem = f"{error.field} {error.problem}".lstrip()
        if problem.startswith(_NO_COLUMN):
            problem += f". If its columns have other names, give their `key` and `against` in {table}"
    raise InputError(f"outputs.{name}.compare", f"{shorten(measured.file)} {problem}")


def read_curve(file: OutputFile, against: str, key: str, mark: DecimalMark | None, *, table: str) -> Curve:
    """Two columns or lists of a file. `table` is where a study file can state the decimal mark."""
    document = file.document({against, key})
    columns: dict[str, list[Entry]] = {name: [] for name in _spellings(document, [against, key])}
    for entry in document.entries(columns):
        if entry.kind != "total":
            columns[entry.name].append(entry)
    first, second = columns.values()
    if len(first) != len(second):
        raise InputError("", f"has {len(first)} values for {against!r}, but {len(second)} for {key!r}")
    numbers, points, line = document.numbers(mark), [], 0
    for x, y in zip(first, second, strict=True):
        if "gap" not in (x.kind, y.kind):
            points.append((_read(x, numbers, table), _read(y, numbers, table)))
            line = y.line
        elif x.kind != y.kind:
            document.notes.add("left out for an empty cell", y.line)
    if not points:
        raise InputError("", f"has no row with both {against!r} and {key!r}")
    xs, ys = np.array(points).T
    return Curve(against, xs, ys, line, document.notes.texts())


def _spellings(document: Document, names: list[str]) -> list[str]:
    matches = match_names(names, document.names)
    for name in names:
        if name not in matches:
            known = shorten(", ".join(document.names), 200)
            remedy = f" (it has: {known})" if known else "; it needs a header that names its columns"
            raise InputError("", f"{_NO_COLUMN} {name!r}{remedy}")
        if len(matches[name]) > 1:
            raise InputError("", f"has both {matches[name][0]!r} and {matches[name][1]!r}; name one in full")
    return [matches[name][0] for name in names]


def _read(entry: Entry, numbers: NumberReader, table: str) -> float:
    problem = entry.doubt
    if not problem:
        try:
            if math.isfinite(value := numbers.read(entry.text)):
                return value
            problem = f"{value} is not finite"
        except AmbiguousNumberError as error:
            problem = f'{error}; set decimal = "," or "." in {table}'
        except InputError as error:
            problem = str(error)
    raise InputError(
        f"line {entry.line}" if entry.line else "", f"has no number for {entry.name!r}: {problem}"
    )


def rms_difference(simulated: Curve, measured: Curve, factor: float) -> float:
    """Over the measured points, at which the simulated curve is interpolated. It must span them all."""
    x, y = _rising(simulated)
    low, high = measured.x.min(), measured.x.max()
    slack = _SHORTFALL * (high - low or abs(high))
    if x[0] > low + slack or x[-1] < high - slack:
        fault = "ends early" if x[-1] < high - slack else "starts late"
        spans = f"runs from {x[0]:g} to {x[-1]:g}, and the measured one from {low:g} to {high:g}"
        raise InputError("", f"has a curve that {fault}: its {simulated.against!r} {spans}")
    with np.errstate(all="ignore"):
        differences = factor * np.interp(measured.x, x, y) - measured.y
    rms = math.hypot(*differences.tolist()) / math.sqrt(len(differences))
    if not math.isfinite(rms):
        raise InputError("", "has a curve whose difference from the measured one is not a finite number")
    return rms


def _rising(curve: Curve) -> tuple[Floats, Floats]:
    """The points from left to right. Those at one place keep their order, and make a jump."""
    forwards = slice(None, None, -1 if curve.x[0] > curve.x[-1] else 1)
    x, y = curve.x[forwards], curve.y[forwards]
    order = np.argsort(x, kind="stable")
    # Sorting makes the shuffled points of one curve far smoother, but not the two branches of a loop.
    with np.errstate(all="ignore"):
        turns = (np.maximum.accumulate(x) - x).max() > _SHORTFALL * np.ptp(x)
        is_loop = turns and np.abs(np.diff(y[order])).sum() > np.abs(np.diff(y)).sum() / 2
    if is_loop:
        remedy = "compare against a column that only rises, such as the time"
        raise InputError("", f"has a curve that turns back along {curve.against!r}; {remedy}")
    return x[order], y[order]
