"""`sample` and `verify`, with a real simulator process."""

import csv
import io
import json

import pytest

STUDY = """
name = "bar"
budget = 16
seed = 1
reliability = 0.99
[variables]
wall = { min = 1, max = 3, tolerance = "5%" }
[objectives]
mass = "minimize"
[constraints]
stress = { max = 150 }
[simulator]
command = ["awk", '{ print "mass =", $1; print "stress =", 300 / $1 }', "deck.txt"]
templates = { "deck.txt" = "deck.t" }
output_file = "-"
"""


@pytest.mark.slow
def test_from_a_plan_to_a_verified_design(tmp_path, manypeaks):
    (tmp_path / "deck.t").write_text("{{wall}}\n")
    (file := tmp_path / "study.toml").write_text(STUDY)
    assert json.loads(manypeaks("sample", file, "8").stdout) == {"queued": list(range(1, 9))}
    manypeaks("run", file)
    table = manypeaks("export", file).stdout
    (best,) = csv.DictReader(io.StringIO(table))
    assert float(best["feasible_chance"]) >= 0.99 and 2.09 < float(best["wall"]) < 2.13

    verified = manypeaks("verify", file, "--claim", "0.8")
    assert json.loads(verified.stdout) == {"id": int(best["id"]), "queued": list(range(17, 34))}
    assert "takes 17 copies in all, if none fails" in verified.stderr
    manypeaks("run", file)
    assert "of 17 copies passed" in manypeaks("show", file, best["id"]).stdout
    found = json.loads(manypeaks("show", file, best["id"], "--json").stdout)["verification"]
    assert found["samples"] == 17 and found["passed"] >= 15
    assert json.loads(manypeaks("show", file, "17", "--json").stdout)["copy_of"] == int(best["id"])

    (tmp_path / "best.csv").write_text(table)
    (other := tmp_path / "other.toml").write_text(STUDY)
    manypeaks("import", other, tmp_path / "best.csv")
    assert "chance" not in manypeaks("export", other, "--all").stdout
