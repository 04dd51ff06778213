"""Leases on a clock that the test moves, in both stores."""

import pytest

from manypeaks.server.study.operations import leases
from tests.support.keepers import Harness
from tests.support.studies import make_definition


@pytest.fixture
def study(store):
    return Harness(store, make_definition(lease_seconds=60, max_reissues=2))


def test_an_expired_candidate_is_handed_out_again_and_the_first_result_wins(study):
    first = study.ask()
    study.now += 30
    assert study.ask().ids.tolist() == [2]
    study.now += 31
    again = study.ask()
    assert (again.ids.tolist(), again.attempts.tolist()) == ([1], [2])
    assert (again.designs == first.designs).all()
    assert (study.tell([1], 5).completed, study.tell([1], 6).repeated) == (1, 1)
    assert study.evaluations().outputs.tolist() == [[5, 5]]


def test_renewal_keeps_a_lease_and_takes_back_an_expired_one(study):
    study.ask(3)
    study.tell([3])
    study.now += 50
    assert study.do(leases.renew, [1, 3]) == [3]
    study.now += 50
    study.do(leases.expire)
    assert study.ledger.pace.pending == 1
    study.do(leases.renew, [2])
    assert study.ask().ids.tolist() == [4]


def test_reissues_are_bounded_and_a_late_result_still_counts(study):
    for _ in range(3):
        assert study.ask().ids.tolist() == [1]
        study.now += 61
    assert study.ask().ids.tolist() == [2]
    assert "lease ran out 3 times" in study.failures()[0].reason
    assert study.tell([1]).completed == 1
    assert (study.ledger.budget.completed, study.ledger.budget.failed, study.failures()) == (1, 0, [])


def test_a_release_is_not_a_reissue(study):
    for _ in range(5):
        assert study.ask().ids.tolist() == [1]
        assert study.do(leases.release_all) == 1
    assert study.ledger.budget.failed == 0


def test_a_server_that_was_down_gives_workers_a_lease_to_come_back(study):
    study.ask(2)
    study.restart()
    study.now, study.reachable = study.now + 3600, 0.0
    assert study.ask().ids.tolist() == [3]
    study.now, study.reachable = study.now + 30, 30.0
    study.do(leases.renew, [1, 3])
    study.now, study.reachable = study.now + 31, 61.0
    assert study.ask(2).ids.tolist() == [2, 4]
