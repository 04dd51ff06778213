"""The notebook, the FMU, and the manual's programs for other tools."""

import ast
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.examples.markdown import activated_environment, run_programs
from tests.support.commands import ROOT
from tests.support.tools import need_module, need_program

pytestmark = pytest.mark.slow


def test_the_notebook_runs_and_displays(examples, tmp_path):
    notebook = need_module("nbformat").read(examples / "notebook/bracket.ipynb", 4)
    # The kernel is reached through files, so that it opens no port.
    manager = need_module("jupyter_client").KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    runner = need_module("nbclient").NotebookClient(notebook, km=manager, timeout=600)
    runner.execute(cwd=tmp_path, env=activated_environment(), cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.output_type == "stream"] == []
    pages = "".join(output.data.get("text/html", "") for output in outputs)
    for text in ("40/40", "designs in", "40 of 40 simulations", "<th>feasible", "variables matter", "50/60"):
        assert text in pages
    assert sum("application/vnd.plotly.v1+json" in output.data for output in outputs) == 2


def quarter_car_peaks(stiffness, damping):
    def forces(time, state):
        body, wheel, body_speed, wheel_speed = state
        road = 0.05 * np.sin(np.pi * time / 0.25) ** 2 * (time < 0.25)
        return stiffness * (wheel - body) + damping * (wheel_speed - body_speed), 200e3 * (road - wheel)

    def rates(time, state):
        spring, tyre = forces(time, state)
        return [*state[2:], spring / 300, (tyre - spring) / 40]

    path = solve_ivp(rates, (0, 2), np.zeros(4), t_eval=np.linspace(0, 2, 1001), rtol=1e-6, atol=1e-9)
    spring, tyre = forces(path.t, path.y)
    return [abs(signal).max() for signal in (spring / 300, path.y[1] - path.y[0], tyre)]


def test_the_fmu_agrees_with_its_equations(examples, manypeaks, address, client):
    need_program("cc")
    subprocess.run([sys.executable, examples / "fmu/build.py"], check=True)
    assert need_module("fmpy.validation").validate_fmu(str(examples / "fmu/suspension.fmu")) == []
    manypeaks("run", examples / "fmu/study.toml", "--budget", 6, "--workers", 2, "--server", address)
    runs = client.get_study(tomllib.loads((examples / "fmu/study.toml").read_text())["name"]).evaluations()
    assert len(runs) == 6
    simulated = np.column_stack([runs.outputs[name] for name in ("acceleration", "travel", "tyre_force")])
    assert simulated == pytest.approx(np.array([quarter_car_peaks(*design) for design in runs.x]), rel=2e-3)


def test_libensemble_drives_the_generator_to_the_limit(tmp_path):
    need_module("libensemble")
    [printed] = run_programs(ROOT / "docs/other-tools.md", ["with_libensemble.py"], tmp_path)
    assert ast.literal_eval(printed.splitlines()[-1]) == {"x": pytest.approx(2, abs=0.005), "metal": "steel"}
    assert len((tmp_path / "libE_stats.txt").read_text().split("sim_id")) == 31
