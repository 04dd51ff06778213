"""Every study file under examples/, and what each promises."""

import importlib
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from manypeaks.cli.check import check
from tests.support.commands import ROOT
from tests.support.tools import need_program


def read_study(path):
    return tomllib.loads((ROOT / "examples" / path).read_text())


def solve_in_process(client, example):
    """The example's whole budget through the server, without the cost of a process for each run."""
    simulate = importlib.import_module(f"examples.{example}.model").simulate
    study = client.create_study(read_study(f"{example}/study.toml"))
    while not (batch := study.ask(None)).finished:
        rows = [simulate(candidate.values) for candidate in batch]
        study.tell(batch.ids, {name: [row[name] for row in rows] for name in rows[0]})
    return study.result()


@pytest.fixture
def run_study(examples, manypeaks, address, client):
    def run(path, budget):
        manypeaks("run", examples / path, "--budget", budget, "--workers", 2, "--server", address)
        return client.get_study(read_study(path)["name"])

    return run


@pytest.mark.parametrize(
    "path",
    [
        "arm/study.toml",
        "coating/study.toml",
        "crash/side_impact.toml",
        "crash/study.toml",
        "pultrusion/study.toml",
        "site/study.toml",
    ],
)
def test_the_study_file_fits_its_simulator(examples, capsys, path):
    check(examples / path)
    assert "The simulator works" in capsys.readouterr().out


@pytest.mark.slow
def test_the_demo_runs_the_default_and_ends_by_naming_its_report(examples):
    need_program("make")
    installed = ["--old-file", ".venv/.base", f"BIN={Path(sys.executable).parent}"]
    command = ["make", "--no-print-directory", "--file", ROOT / "Makefile", *installed, "demo"]
    done = subprocess.run(command, cwd=examples.parent, capture_output=True, text=True, check=True)

    assert "chosen by the server" in done.stderr
    assert "200 simulations completed, 0 failed" in done.stdout
    assert int(re.search(r"(\d+) designs in", done.stdout)[1]) > 60
    report = re.match(r"Open (\S+) ", done.stdout.splitlines()[-1])[1]
    assert "frontal-crash" in (examples.parent / report).read_text()


def test_mommop_finds_the_four_poses_of_the_arm(client):
    result = solve_in_process(client, "arm")
    poses = result.x[result.outputs["squared_miss"] < 1e-6]
    assert sorted(np.sign(poses[:, [0, 2]]).tolist()) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]


def test_mmea_wi_finds_the_three_districts(client):
    result = solve_in_process(client, "site")
    for middle in ((5.5, 7), (24, 9.5), (14, 23.5)):
        assert np.linalg.norm(result.x - middle, axis=1).min() < 1.5


def test_mmoga_finds_the_thin_coating_and_the_thick_one(client):
    result = solve_in_process(client, "coating")
    quarter_waves = result.values["index"] * result.values["thickness"] / (550 / 4)
    assert set(np.round(quarter_waves)) == {1, 3}


@pytest.mark.slow
def test_memo_finds_a_feasible_pultrusion_front_from_the_lowest_speed_to_the_highest(client):
    result = solve_in_process(client, "pultrusion")
    speed, energy = result.outputs["production_rate"], result.outputs["energy"]
    assert result.outputs["peak_temperature"].max() <= 240
    assert result.outputs["exit_cure"].min() >= 0.9
    assert speed.min() < 125
    assert speed.max() > 198
    assert np.diff(np.sort(speed)).max() < 20
    assert energy[speed.argmin()] < 0.6 * energy[speed.argmax()]
    assert energy.max() < 2e6  # a scan finds 1.5e6 at the top speed


def test_calculix_agrees_with_beam_theory(run_study):
    need_program("ccx")
    runs = run_study("calculix/study.toml", 12).evaluations()
    assert len(runs) == 12
    width, depths = runs.x[:, :1], runs.x[:, 1:]
    arms = np.array([600, 400, 200])  # from each step's start to the load
    deflection = (1000 * (arms**3 - (arms - 200) ** 3) / (3 * 210_000 * width * depths**3 / 12)).sum(axis=1)
    assert runs.outputs["mass"] == pytest.approx((7.85e-6 * 200 * width * depths).sum(axis=1), rel=1e-5)
    assert runs.outputs["stress"] == pytest.approx((6000 * arms / (width * depths**2)).max(axis=1), rel=1e-3)
    # The clamp and the steps hold the section's shape, which beam theory leaves free.
    assert runs.outputs["deflection"] == pytest.approx(deflection, rel=0.04)


@pytest.mark.slow
def test_the_booms_answer_holds_on_the_fine_mesh(examples, manypeaks, address, client, tmp_path):
    need_program("ccx")
    manypeaks("run", examples / "boom/study.toml", "--budget", 10, "--server", address)
    study = client.get_study("boom")
    result = study.result()
    best = result.outputs["mass"].argmin()
    (tmp_path / "input.json").write_text(json.dumps(list(result.rows())[best]))

    def last_number(case, mesh):
        for command in ([sys.executable, examples / "boom/deck.py", case, mesh], ["ccx", "boom"]):
            subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        rows = [
            text.split()
            for text in (tmp_path / "boom.dat").read_text().splitlines()
            if re.match(r"\s*\d", text)
        ]
        return abs(float(rows[0][-1]))

    assert last_number("lift", "fine") <= 9
    assert np.degrees(last_number("slew", "fine") / 80) <= 0.25
    assert 60 <= (load := last_number("buckling", "fine")) < last_number("buckling", "coarse") / 1.2
    assert result.outputs["buckling_load"][best] == pytest.approx(load)
    assert result.outputs["mass"][best] < 51  # which is that of the middle of all ranges
    assert study.status().analyses["rough_buckling"].completed > 0


def test_the_dakota_driver_runs_unchanged(run_study):
    study = run_study("dakota/study.toml", 40)
    runs, failures = study.evaluations(), study.failures()
    wire, coil, turns = runs.x.T
    assert len(runs) + len(failures) == 40
    assert len(runs) > 20
    assert runs.outputs["travel"] == pytest.approx(8 * 300 * coil**3 * turns / (79_300 * wire**4))
    assert (coil >= 4 * wire).all()
    assert (failures.values["coil_diameter"] < 4 * failures.values["wire_diameter"]).all()


def test_ngspice_agrees_with_the_filters_transfer_function(run_study, examples, manypeaks):
    need_program("ngspice")
    checked = manypeaks("check", examples / "filter/study.toml").stdout
    assert "The simulator works" in checked and "Computed\n  transition = " in checked
    assert "In no template" not in checked
    runs = run_study("filter/study.toml", 12).evaluations()
    r1, r2, c1, c2, corner = (runs.values[name] for name in ("r1", "r2", "c1", "c2", "corner"))
    assert len(runs) == 12 and (r1 <= r2).all() and (r1 == r1.round(1)).all()

    def falls_by(decibels):
        half_sum = 1 - (r1 + r2) ** 2 * c2 / (r1 * r2 * c1) / 2
        return corner * np.sqrt(half_sum + np.sqrt(half_sum**2 - 1 + 10 ** (decibels / 10)))

    assert runs.outputs["pass_edge"] == pytest.approx(falls_by(3), rel=1e-3)
    assert runs.outputs["transition"] == pytest.approx(falls_by(40) / falls_by(3), rel=1e-3)
