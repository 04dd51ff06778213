"""What the algorithm is told of the time that a simulation takes."""

import pytest

from manypeaks.core.algorithms.surrogate.assisted import SurrogateAssisted
from manypeaks.server.study.operations import repairs
from manypeaks.server.study.search.generations import run_seconds
from tests.support.keepers import Harness
from tests.support.studies import make_definition


@pytest.fixture
def heard(monkeypatch):
    """`run_seconds` at each proposal of the surrogate."""
    seconds, propose = [], SurrogateAssisted.propose

    def listen(self, count, progress):
        seconds.append(progress.run_seconds)
        return propose(self, count, progress)

    monkeypatch.setattr(SurrogateAssisted, "propose", listen)
    return seconds


def with_runs_of(durations, store, options=None, **keys):
    options = {"surrogate": True, **(options or {})}
    study = Harness(store, make_definition("mommop", options=options, lease_seconds=1e6, **keys))
    for number, seconds in enumerate(durations):
        ids = study.ask().ids.tolist()
        study.now += seconds
        study.tell(ids, number)
    return study


def ask_as_two_workers(study):
    study.ask()
    study.ask(12)


@pytest.mark.parametrize("refine", [False, True])
def test_it_hears_the_median_of_the_stored_runs(store, heard, refine):
    study = with_runs_of([3600, 2, 7200, 90_000, 5400], store, {"refine": refine}, budget=1000)
    study.restart()
    ask_as_two_workers(study)
    assert heard[-1] == 5400
    study.do(repairs.retract, [3, 4], "the wrong deck")
    ask_as_two_workers(study)
    assert heard[-1] == 3600


def test_a_single_worker_keeps_its_study_reproducible(store, heard):
    with_runs_of([3600] * 12, store).ask(12)
    assert len(heard) > 2 and not any(heard)


def test_the_generational_schedule_keeps_a_study_reproducible(store, heard):
    study = with_runs_of([3600] * 12, store, schedule="generational")
    study.ask()
    assert len(heard) > 1 and not any(heard)
    assert study.do(run_seconds) == 0
