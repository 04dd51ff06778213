import csv
import re

import numpy as np
import pytest

from manypeaks.client.formats.study_file import load_study_file
from tests.examples.markdown import Block, follow, read_blocks
from tests.support.commands import ROOT

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
def test_the_readmes_commands_work(tmp_path):
    (_, run), (_, optima) = follow(read_blocks(ROOT / "README.md"), tmp_path)
    assert "60 simulations completed, 0 failed" in run
    with (tmp_path / "best.csv").open() as file:
        stresses = [float(row["stress"]) for row in csv.DictReader(file)]
    assert len(stresses) > 5 and max(stresses) <= 240
    assert (tmp_path / "beam.html").exists()
    found = np.array(re.findall(r"-?\d+\.\d*", optima), float).reshape(-1, 2)
    for optimum in [(3, 2), (-2.805, 3.131), (-3.779, -3.283), (3.584, -1.848)]:
        assert np.abs(found - optimum).max(axis=1).min() < 0.1


def test_the_python_pages_first_example_prints_designs(tmp_path):
    example = read_blocks(ROOT / "docs/python.md")[0]
    [(_, printed)] = follow([example, Block("sh", None, f"python {example.file}")], tmp_path)
    assert len(re.findall(r"\d+\.\d*", printed)) > 20
    assert (tmp_path / "bracket.db").exists()


def test_the_reference_study_file_is_valid(tmp_path):
    (tmp_path / "study.toml").write_text(read_blocks(ROOT / "docs/study-file.md")[0].text)
    assert len(load_study_file(tmp_path / "study.toml").definition.variables) == 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings], (
            anchor
        )
