import csv
import re

import numpy as np
import pytest

from tests.examples.markdown import follow, read_blocks
from tests.support.commands import ROOT

PAGE = ROOT / "docs" / "tutorial.md"


@pytest.mark.slow
def test_the_tutorial_leads_to_the_designs_that_it_shows(examples):
    folder = examples / "tutorial"
    blocks = read_blocks(PAGE)
    printed = "".join(output for _, output in follow(blocks, folder))

    samples = [block.text for block in blocks if block.language == "text" and not block.file]
    assert samples
    for sample in samples:
        assert sample in printed
    assert "feedline" in (folder / "report.html").read_text()

    table = re.findall(r"^\| \d.*", PAGE.read_text(), re.MULTILINE)
    assert len(table) == 3
    columns = ["distance", "stub_length", "reflected", "at_band_edge", "cable"]
    with (folder / "best.csv").open(encoding="utf-8-sig") as file:
        found = np.array([[float(row[name]) for name in columns] for row in csv.DictReader(file)])
    for line in table:
        shown = np.array(line.strip("|").split("|"), float)
        assert (np.abs(found - shown) <= [3, 3, 0.2, 0.7, 5]).all(axis=1).any(), found

    with (folder / "built.csv").open(encoding="utf-8-sig") as file:
        built = next(csv.DictReader(file))
    assert "a `distance` of 85 and a `stub_length` of 55" in PAGE.read_text()
    assert [float(built[name]) for name in columns[:2]] == [85, 55]
    assert float(built["feasible_chance"]) >= 0.99
