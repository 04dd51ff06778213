"""Numbers written in layouts drawn at random come back exactly, or are refused."""

import random

import numpy as np
import pytest

from manypeaks.client.formats.exchange.importing import ReadingOptions, read_runs
from manypeaks.core.definition import parse_definition
from manypeaks.core.errors import InputError
from tests.support.simulators import read_output

ANY = {"min": -1e30, "max": 1e30}
STUDY = parse_definition(
    {"name": "a", "budget": 9, "variables": {"t": ANY}, "objectives": {"mass": "minimize"}}
)
LINES = [
    "mass = {0}",
    "mass={0},cost={1}",
    "mass = {0}, cost = {1}",
    "cost = {1}, mass = {0}.",
    "cost: {1}; mass: {0};",
    "cost = {1} kN mass = {0} kg",
    "[12:30:05] mass = {0} (was {1})",
    "mass =\n\n   {0}\n\ncost =\n\n   {1}",
    "mass ........ {0}\ncost ........ {1}",
    "mass {0}\ncost {1}",
    "mass;{0}\ncost;{1}",
]
NOISE = [
    "# {0}",
    "Total{d}{0}",
    "Mean{d}{0}{d}{0}{d}{0}",
    "Elapsed time: {0} s",
    "9{d}{0}",
    "#9{d}{0}{d}{0}{d}{0}",
    "",
]


def spell(draw, mark):
    """A number as some program writes it, and its exact value."""
    value = draw.choice([-1, 1, 1]) * draw.uniform(1, 10) * 10 ** draw.randint(-3, 5)
    text = format(value, draw.choice([".3f", ".3f", ".1f", ".0f", "g", ".4e", ".5E", ",.3f", ",.0f"]))
    exact = float(text.replace(",", ""))
    if "E" in text:
        text = text.replace("E", draw.choice(["D", "E", "" if mark == "." else "E"]))
    return text.translate(str.maketrans(".,", ",.")) if mark == "," else text, exact


def is_open_question(text, mark, stated):
    """With nothing else to go by, 1.234 has a decimal point."""
    return mark == "," and not stated and "." in text and "," not in text


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("is_stated", [False, True])
def test_values_beside_names(tmp_path, mark, is_stated):
    draw, read = random.Random(1), 0
    for _ in range(200):
        (text, exact), (other, _) = spell(draw, mark), spell(draw, mark)
        line = draw.choice(LINES).format(text, other)
        rule = draw.choice([{"key": "mass"}, {"pattern": r"mass[\s=:;]+(?:\.{3,} )?([^\s;]+)"}])
        found = read_output(tmp_path, line, decimal=mark if is_stated else None, **rule)
        assert found == exact or isinstance(found, str) or is_open_question(text, mark, is_stated), line
        read += found == exact
    assert read > 140


def draw_table(draw, mark, *, is_noisy):
    delimiter = draw.choice([";", "\t", " ", "   ", "|", ","])
    rows = [[(str(step), step), *(spell(draw, mark) for _ in range(3))] for step in range(draw.randint(1, 6))]
    quote = '"{}"' if delimiter == "," else draw.choice(["{}", "{:>14}"])
    unit = draw.choice(["", " [kg]", " (kg)"])
    lines = [delimiter.join(quote.format(text) for text, _ in row) for row in rows]
    for _ in range(draw.randint(1, 2) * is_noisy):
        noise = draw.choice(NOISE).format(quote.format(spell(draw, mark)[0]), d=delimiter)
        lines.insert(draw.randint(1, len(lines)), noise)
    header = draw.choice(["", "# ", "%"]) + delimiter.join(["step", "t", f"mass{unit}", "cost"])
    title = draw.choice(["", "Results for t and mass\n", "% Model: plate 7\n\n"])
    return title + "\n".join([header, *lines]) + "\n", [row[2][1] for row in rows]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("is_noisy", [False, True])
def test_tables(tmp_path, mark, is_noisy):
    draw, refused = random.Random(2), 0
    for _ in range(150):
        text, masses = draw_table(draw, mark, is_noisy=is_noisy)
        take, exact = draw.choice([("last", masses[-1]), ("max", max(masses)), ("min", min(masses))])
        found = read_output(tmp_path, text, key="mass", take=take, decimal=mark)
        assert found == exact or isinstance(found, str), text
        try:
            imported = read_runs(text.encode(), STUDY, ReadingOptions(decimal=mark)).outputs["mass"]
            assert imported[~np.isnan(imported)].tolist() == masses, text
        except InputError:
            refused += 1
        refused += found != exact
    assert refused < 75 if is_noisy else not refused
