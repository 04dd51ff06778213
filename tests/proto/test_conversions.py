import subprocess
import sys

import numpy as np
import pytest

from manypeaks.core.definition import parse_definition
from manypeaks.core.errors import InputError
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import DesignColumns, read_values
from manypeaks.v1.definitions import definition_from_message, definition_to_message, settings_from_request
from tests.support.studies import MIXED_VARIABLES, make_definition

DEFINITION = parse_definition(
    make_definition(
        "mmoga",
        options={"fronts": 3, "surrogate": False},
        variables=MIXED_VARIABLES,
        constraints={"f": {"max": 0}, "stress": {"min": -1, "max": 240}},
        seed=0,
        schedule="generational",
        lease_seconds=0.123,
        max_reissues=0,
        pause_after_failures=0,
    )
)


def test_a_definition_survives_the_wire():
    data = definition_to_message(DEFINITION).SerializeToString()
    assert definition_from_message(pb.StudyDefinition.FromString(data)).to_dict() == DEFINITION.to_dict()


def test_unset_fields_take_the_defaults_of_a_study_file():
    message = pb.StudyDefinition(name="s", budget=5)
    message.variables.add(name="x", range=pb.Range(max=1))
    message.objectives.add(name="f", sense=pb.SENSE_MINIMIZE)
    table = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}}
    assert (
        definition_from_message(message).to_dict()
        == parse_definition({"name": "s", "budget": 5, **table}).to_dict()
    )


def test_options_come_in_one_order():
    message = definition_to_message(DEFINITION)
    message.algorithm.options.update(dict.fromkeys("qwertyuiop", 1.0))
    names = list(definition_from_message(message).algorithm.options)
    assert names == sorted(names)


def test_designs_travel_by_name():
    columns, reply = DesignColumns(DEFINITION), pb.AskResponse()
    designs = np.array([[0.1, 0.5, 3, 1.2, 2, 7], [-1 / 3, 2, 6, 0.8, 0, 7]])
    columns.write(designs, reply.variables)
    values = read_values(reply.variables)
    assert values["material"].tolist() == ["Ålu", "steel"]
    assert values["ribs"].dtype == np.int64
    without_fixed_and_reversed = list(reply.variables)[-2::-1]
    np.testing.assert_array_equal(columns.read(without_fixed_and_reversed), designs)


def test_a_mask_chooses_the_settings():
    request = pb.UpdateStudyRequest(definition=pb.StudyDefinition(budget=9, retries=2))
    assert settings_from_request(request) == {"budget": 9, "retries": 2}
    request.update_mask.paths.extend(["retries", "lease_duration"])
    assert settings_from_request(request) == {"retries": 2, "lease_seconds": 60}
    request.update_mask.paths.append("seed")
    with pytest.raises(InputError, match="'seed' cannot be changed"):
        settings_from_request(request)


def test_the_client_and_the_shell_commands_do_not_import_the_heavy_parts():
    heavy = "{'numba', 'scipy', 'plotly', 'manypeaks.server'}"
    code = f"import sys, manypeaks.client, manypeaks.cli.asktell; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
