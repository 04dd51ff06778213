"""Which folders survive, and what a set-up's fingerprint notices."""

import pytest

from manypeaks.client import Record
from manypeaks.client.worker.simulator.keeping import Sweeper, mark_as_spare
from manypeaks.v1.records import changed_parts
from tests.support.simulators import make_simulator
from tests.support.studies import make_definition


def make_folder(runs, name, *, marked=True):
    (runs / name).mkdir()
    (runs / name / "mesh").write_bytes(bytes(100))
    assert not marked or mark_as_spare(runs / name)
    return str(runs / name)


@pytest.mark.parametrize(("cap", "kept"), [(10**6, 4), (250, 2), (1, 1)])
def test_the_folders_of_the_result_and_the_baseline_survive_within_the_cap(client, tmp_path, cap, kept):
    study = client.create_study(make_definition())
    study.ask(7)
    records = {n: Record(folder=make_folder(tmp_path, f"{n}-1-own", marked=n != 6)) for n in range(1, 8)}
    study.tell(range(1, 7), {"f": [1, 2, 3, 9, 9, 9], "g": [1, 2, 3, 0, 0, 0]}, records=records)
    study.set_baseline(4)
    for name in ("5-1-another-study", "99-1-another-study"):
        make_folder(tmp_path, name)
    sweeper = Sweeper(study, tmp_path, cap)
    assert sweeper.is_due() == (cap < 800)
    sweeper.sweep()
    left = {folder.name for folder in tmp_path.iterdir()}
    untouchable = {"6-1-own", "7-1-own", "5-1-another-study", "99-1-another-study"}
    assert left >= untouchable and len(left - untouchable) == kept
    assert "5-1-own" not in left and ("4-1-own" in left) == (kept > 1)
    assert not sweeper.is_due()


def test_a_fingerprint_follows_content_and_names_what_changed(tmp_path):
    def setup_in(name, **table):
        (folder := tmp_path / name).joinpath("case").mkdir(parents=True)
        (folder / "case/mesh").write_text("coarse")
        (folder / "study.toml").write_text(name)
        return make_simulator(folder, copy_files="*", **table).fingerprinter

    here, there = setup_in("here"), setup_in("there", timeout_seconds=5, keep_runs="all")
    first = here.setup()
    assert first == there.setup()
    (tmp_path / "here/case/mesh").write_text("fine")
    (tmp_path / "here/solver.sh").write_text("exit 1")
    assert changed_parts([first.parts, here.setup().parts]) == ["case/mesh", "solver.sh"]
    other = setup_in("other", environment={"CORES": 4}).setup()
    assert changed_parts([first.parts, other.parts]) == ["[simulator] environment"]
    assert len({first.fingerprint, here.setup().fingerprint, other.fingerprint}) == 3
