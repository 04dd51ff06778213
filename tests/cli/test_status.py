import json

import numpy as np
import pytest

from tests.support.commands import start_command
from tests.support.told_studies import imported_study, plate_outputs, plate_study, two_material_study

SMALL = {"budget": 4, "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"gain": "maximize"}}


def test_status_shows_progress_the_last_error_and_the_best_designs(client, address, manypeaks):
    study = two_material_study(client, "status-words")
    ids = study.ask(5).ids
    study.fail(ids[:2], "mesh [bold]broke\x1b[2J\x9b31m")
    text = manypeaks("status", study.name, "--server", address).stdout
    assert "2 of 500 simulations (0%)" in text
    assert "0 completed, 2 failed, 3 in flight, 40 imported" in text
    assert "mesh [bold]broke" in text
    assert not {"\x1b", "\x9b"} & set(text)
    assert "mmea-wi, population 100, seed 1\n" in "\n".join(map(str.rstrip, text.splitlines()))
    assert "time left" in text
    assert "40 designs in 2 families." in text


def test_json_holds_each_family_with_its_representative(client, address, manypeaks):
    study = two_material_study(client, "status-json")
    status = json.loads(manypeaks("status", study.name, "--json", "--server", address).stdout)
    assert (status["state"], status["imported"], status["seconds_left"]) == ("running", 40, None)
    families = status["best"]["families"]
    assert sorted(family["labels"]["material"] for family in families) == [["alloy"], ["steel"]]
    for family in families:
        design = family["representative"]
        assert design["outputs"]["cost"] == design["values"]["width"]
        assert [design["values"]["material"]] == family["labels"]["material"]


@pytest.mark.parametrize(
    ("flags", "first", "last"),
    [([], "Nothing feasible yet", "(chosen by the server)"), (["--json"], '"spent": 0', '"gain": 7.5')],
)
def test_watch_follows_a_study_to_its_end(client, address, flags, first, last):
    study = client.create_study({"name": f"status-watch{len(flags)}", **SMALL})
    with start_command("status", study.name, "--watch", *flags, "--server", address) as watcher:
        try:
            assert first in watcher.stdout.readline()
            for batch in study.batches():
                study.tell(batch.ids, {"gain": [7.5] * len(batch)})
            rest, _ = watcher.communicate(timeout=60)
        finally:
            watcher.kill()
    assert watcher.returncode == 0
    assert "finished" in rest
    assert last in " ".join(rest.split())


def test_a_limit_of_zero_has_its_margin_as_a_share_of_the_outputs_spread(client, address, manypeaks):
    x = np.linspace(0, 1, 11)
    outputs, limits = {"f": x, "gap": 1000 * x - 492}, {"gap": {"min": 0}}
    study = imported_study(client, "status-zero", {"x": x}, outputs, constraints=limits)
    assert "8 (1% clear)" in manypeaks("status", study.name, "--server", address).stdout


def test_status_follows_plans_and_verifications(client, address, manypeaks):
    study = plate_study(client, "status-plans")
    study.verify(2, samples=10)
    batch = study.ask(10)
    outputs = plate_outputs(batch.values)
    study.tell(batch.ids, outputs)
    study.sample(4)
    text = manypeaks("status", study.name, "--server", address).stdout
    assert "space-filling: 0 of 4 done" in text and "copies of design 2: 10 of 10 done" in text
    assert f"Verification of design 2:\n  {(outputs['stress'] <= 50).sum()} of 10 copies passed" in text
