"""Rules and switches, through a whole study."""

import numpy as np
import pytest

from manypeaks.client.connection import open_storage
from manypeaks.core.definition.space import _space_with_rules
from tests.core.definitions import define, ordered


def run(client, definition, most=1000):
    study, designs = client.create_study(definition.to_dict()), []
    while len(designs) < most and not (batch := study.ask(10)).finished:
        rows = [list(candidate.values.values()) for candidate in batch]
        study.tell(
            batch.ids, {"f": [sum(value for value in row if not isinstance(value, str)) for row in rows]}
        )
        designs += rows
    return designs


@pytest.mark.parametrize("schedule", ["async", "generational"])
def test_a_restart_changes_no_design(tmp_path, schedule):
    keys = {"seed": 1, "schedule": schedule, "algorithm": {"name": "mommop", "population": 20}}
    definition = define(ordered(8).to_dict()["variables"], rules=ordered(8).rules, **keys)
    runs = []
    for file, most in (("whole.db", 100), ("parts.db", 30), ("parts.db", 70)):
        _space_with_rules.cache_clear()
        with open_storage(str(tmp_path / file), own=True) as client:
            runs.append(run(client, definition, most))
    assert runs[0] == runs[1] + runs[2]
    assert (np.diff(runs[0]) > 0).all()


def test_a_study_ends_when_every_allowed_design_has_been_run(tmp_path):
    algorithm = {"name": "mommop", "population": 20}
    stated = ordered(8, 1, 10, type="integer").to_dict() | {"seed": 1, "algorithm": algorithm}
    with open_storage(str(tmp_path / "s.db"), own=True) as client:
        designs = run(client, define(**stated))
    assert len(designs) == len(np.unique(designs, axis=0)) == 45


def test_a_switched_off_variable_causes_no_second_run(tmp_path):
    finned = {"min": 2, "max": 8, "active": "fins == 'plate'"}
    variables = {
        "fins": {"values": ["none", "plate"]},
        "w": {"values": [1, 2, 3, 4, 5]},
        "h": finned,
        "p": finned,
    }
    with open_storage(str(tmp_path / "s.db"), own=True) as client:
        designs = run(client, define(variables, seed=1, budget=50))
    assert len(designs) == 50
    assert 1 <= sum(design[0] == "none" for design in designs) <= 5


def test_nested_switches_give_each_model_once_and_a_rule_on_a_stand_in_is_warned_of(tmp_path):
    variables = {
        "fins": {"values": ["no", "yes"]},
        "kind": {"values": ["wavy", "plain"], "active": "fins == 'yes'"},
        "wave": {"values": [1, 2, 3], "active": "kind == 'wavy'"},
    }
    definition = define(variables, rules={"deep": "fins == 'no' or wave > 1"}, algorithm={"name": "mommop"})
    with open_storage(str(tmp_path / "s.db"), own=True) as client:
        assert sorted(run(client, definition)) == [["no", "wavy", 1], ["yes", "wavy", 2], ["yes", "wavy", 3]]
        status = client.get_study(definition.name).status()
    assert status.state == "exhausted" and status.warnings[0].startswith("rules.deep shuts out designs")
