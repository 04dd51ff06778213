"""An output that is the difference between a simulated curve and a measured one."""

import pytest

from manypeaks.client.worker.simulator.outputs import OutputReader
from manypeaks.client.worker.simulator.settings import SimulatorSettings
from manypeaks.core.definition.validation import parse_table
from manypeaks.core.errors import InputError
from tests.core.definitions import define, ranges

MEASURED = "Stroke [mm];Force [N]\n3;31\n0,5;4\n0,5;6\n2;\n"


def read(folder, simulated, measured=MEASURED, **keys):
    (folder / "measured.csv").write_text(measured)
    (folder / "curve.csv").write_text("stroke,force\n" + simulated.replace(" ", "\n") + "\n")
    rule = {"file": "curve.csv", "key": "force", "against": "stroke", "compare": "measured.csv", **keys}
    settings = parse_table(SimulatorSettings, {"command": ["model"], "outputs": {"f": rule}})
    return OutputReader(settings, define(ranges(1)), folder).read(folder)


@pytest.mark.parametrize(
    "curve", ["0,0 4,40", "4,40 1,10 0,0", "1,10 4,40 0,0 2,20", "0,0 1,10 1,15 1,10 3,30"]
)
def test_the_simulated_curve_is_interpolated_at_the_measured_rows(tmp_path, curve):
    assert read(tmp_path, curve).values == {"f": pytest.approx(1)}


@pytest.mark.parametrize(
    ("curve", "problem"),
    [
        ("0,0 2.9,29", "ends early"),
        ("1,10 4,40", "starts late"),
        ("0,0 2,30 4,40 3,10 1,-20", "turns back"),
        ("0,0 2,20 4,40 2,6 0,0", "turns back"),
        ("0,0 2,20 4,40 3.6,0", "turns back"),
        ("0,0 1,nan 4,40", "line 3 has no number"),
    ],
)
def test_a_curve_that_cannot_be_compared_gives_no_value(tmp_path, curve, problem):
    assert problem in read(tmp_path, curve).problems["f"]


def test_measured_columns_may_have_other_names_and_units(tmp_path):
    measured, compare = "s,F\n1,12\n2,18\n", {"file": "measured.csv", "key": "F", "against": "s"}
    assert read(tmp_path, "0,0 4,4", measured, compare=compare, factor=10).values == {"f": pytest.approx(2)}
    with pytest.raises(InputError, match=r"no column 'stroke'.*other names"):
        read(tmp_path, "0,0 4,4", measured)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"compare": "absent.csv"}, "cannot be read"),
        ({"against": None}, "against: is missing"),
        ({"against": "force"}, "name the other one"),
        ({"take": "max"}, "cannot go with"),
    ],
)
def test_faults_are_found_before_any_run(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "0,0 4,40", **keys)
