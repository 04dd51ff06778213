"""The example that fits a hardening law to a measured curve."""

import pytest

from manypeaks.client.designs import Candidate
from manypeaks.client.formats.study_file import load_study_file
from manypeaks.client.worker.simulator.loading import load_simulator


def test_the_misfit_is_the_noise_at_the_values_that_made_the_curve(examples):
    simulator = load_simulator(load_study_file(examples / "material/study.toml"))
    values = {"yield_stress": 240.0, "saturation_stress": 330.0, "rate": 25.0}
    assert simulator(Candidate(1, values))["misfit"] == pytest.approx(1.5, rel=0.3)


@pytest.mark.slow
def test_the_fit_finds_the_values_that_made_the_curve(examples, manypeaks, address, client):
    manypeaks("run", examples / "material/study.toml", "--server", address)
    result = client.get_study("material").result()
    assert result.outputs["misfit"][0] < 2  # the noise is 1.5
    assert result.x[0, :2] == pytest.approx([240, 330], rel=0.05)  # the noise leaves the rate loose
