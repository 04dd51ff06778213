"""Dakota analysis drivers."""

import re

import pytest

from manypeaks.client.errors import SimulationError
from tests.support.simulators import CANDIDATE, OUTPUTS, kept_folders, make_simulator

STANDARD = """\
                                          4 variables
                      3.333333333333333e-01 width
                                          4 ribs
                                      DP600 steel
                      8.000000000000000e-01 gauge
                                          2 functions
                                          1 ASV_1:mass
                                          1 ASV_2:stress
                                          1 derivative_variables
                                          1 DVV_1:width
                                          1 analysis_components
                                   mesh.dat AC_1:sh
                                         17 eval_id
                                          0 metadata
"""
APREPRO = """\
                    { DAKOTA_VARS     =                      4 }
                    { width           =  3.333333333333333e-01 }
                    { ribs            =                      4 }
                    { steel           =                      "DP600" }
                    { gauge           =  8.000000000000000e-01 }
                    { DAKOTA_FNS      =                      2 }
                    { ASV_1:mass      =                      1 }
                    { ASV_2:stress    =                      1 }
                    { DAKOTA_DER_VARS =                      1 }
                    { DVV_1:width     =                      1 }
                    { DAKOTA_AN_COMPS =                      1 }
                    { AC_1:sh         =                      "mesh.dat" }
                    { DAKOTA_EVAL_ID  =                     17 }
                    { DAKOTA_METADATA =                      0 }
"""


@pytest.mark.parametrize(("aprepro", "expected"), [(False, STANDARD), (True, APREPRO)])
def test_the_parameters_file_has_dakotas_columns_and_order(tmp_path, aprepro, expected):
    dakota = {"aprepro": aprepro, "analysis_components": ["mesh.dat"]}
    simulator = make_simulator(tmp_path, 'cp "$1" seen; echo 1.5 2 > "$2"', dakota=dakota, keep_runs="all")
    assert simulator(CANDIDATE) == OUTPUTS
    assert (kept_folders(simulator)[0] / "seen").read_text() == expected


def test_a_driver_finds_its_file_names_and_helpers_as_under_dakota(tmp_path):
    (tmp_path / "helper").write_text("#!/bin/sh\necho 1.5 2\n")
    (tmp_path / "helper").chmod(0o755)
    script = '[ "$*" = "--in=p" ] && [ -s "$DAKOTA_PARAMETERS_FILE" ] && helper > "$DAKOTA_RESULTS_FILE"'
    dakota = {"verbatim": True, "parameters_file": "p", "results_file": "r"}
    command = ["sh", "solver.sh", "--in={PARAMETERS}"]
    assert make_simulator(tmp_path, script, command=command, dakota=dakota)(CANDIDATE) == OUTPUTS


@pytest.mark.parametrize(
    ("results", "dakota", "extras"),
    [
        ("1.5 obj_fn_1\n0.2D+01 nln_ineq_con_1", {}, {}),
        ("1.5 mass\n2 stress\n[ 1 2 ]\n[[ 3 ]]", {"labeled": True}, {}),
        ("2 mass 9 1.5 stress", {"responses": ["stress", "cost", "mass"]}, {"cost": 9}),
    ],
)
def test_position_decides_whatever_the_exit_status(tmp_path, results, dakota, extras):
    simulator = make_simulator(tmp_path, f'echo "{results}" > "$2"; exit 1', dakota=dakota)
    assert simulator(CANDIDATE) == OUTPUTS | extras


@pytest.mark.parametrize(
    ("script", "dakota", "message"),
    [
        ('echo "  FAILED: mesh" > $2', {}, "results.out reports a failure: FAILED: mesh"),
        ("echo 1 2 > $2; exit 255", {}, "exit status 255"),
        ("true", {}, "results.out was not written"),
        ("echo 1 > $2", {}, "has 1 values for 2 responses"),
        ("echo 1 2 3 > $2", {}, "has 3 values for 2 responses"),
        ("echo 1 nan > $2", {}, "gives nan for 'stress'"),
        ("echo mass 1 stress 2 > $2", {}, "has 'mass' where a number should be"),
        ("echo 1 f 2 g > $2", {"labeled": True}, "has the labels 'f, g'"),
        ("echo 1 stress 2 mass > $2", {}, "in its order, in dakota.responses"),
    ],
)
def test_a_bad_results_file_fails_the_run(tmp_path, script, dakota, message):
    with pytest.raises(SimulationError, match=re.escape(message)):
        make_simulator(tmp_path, script, dakota=dakota)(CANDIDATE)
