"""Bad requests get INVALID_ARGUMENT and a message that names the field. Nothing else happens."""

import math
import random

import grpc
import pytest
from google.protobuf.descriptor import FieldDescriptor
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from manypeaks.client import InvalidInputError
from manypeaks.core.definition import parse_definition
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.definitions import definition_to_message
from tests.support.studies import MIXED_VARIABLES, make_definition, tell_all

METHODS = [method.name for method in pb.DESCRIPTOR.services_by_name["OptimizerService"].methods]


@pytest.fixture
def send(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:

        def send(method, data):
            """The error, or None."""
            try:
                channel.unary_unary(f"/manypeaks.v1.OptimizerService/{method}")(data)
            except grpc.RpcError as error:
                return error

        yield send


@pytest.mark.parametrize(
    ("ids", "outputs", "message"),
    [
        ([1, 2], {"f": [1, 2]}, r"outputs\.g: is missing"),
        ([1, 2], {"f": [1, 2], "g": [1]}, r"outputs\.g: has 1 values for 2 rows \(row 1 has none"),
        ([1, 99], {"f": [1, 2], "g": [1, 2]}, r"ids\[1\]: the study has no candidate 99"),
        ([2, 2], {"f": [1, 2], "g": [1, 2]}, r"ids\[1\]: candidate 2 is in this Tell twice"),
        ([1, 2], {"f": [1, 2], "g": [1, "high"]}, r"outputs\.g\[1\]: row 1 holds 'high'"),
        ([1, 2.5], {"f": [1, 2], "g": [1, 2]}, r"ids\[1\]: 2\.5 is not an id"),
        ([1], {"f": [1], "g": [1], "a": [1]}, r"outputs\.a: is a variable's name"),
        ([1], {"f": [1], "g": [1], " ": [1]}, r"outputs: ' ' is empty"),
        ([1], {"f": 1, "g": 1} | {f"o{n}": 1 for n in range(999)}, "the limit is 1000"),
        (range(1, 10_002), {}, "0 to 10000"),
    ],
)
def test_a_malformed_tell_is_refused_whole(client, ids, outputs, message):
    study = client.create_study(make_definition())
    batch = study.ask(2)
    with pytest.raises(InvalidInputError, match=message):
        study.tell(ids, outputs)
    assert (study.status().in_flight, study.status().spent) == (2, 0)
    assert tell_all(study, batch).completed == 2
    assert list(study.evaluations().outputs) == ["f", "g"]


def test_the_field_comes_as_an_error_detail(send):
    error = send("Ask", pb.AskRequest(study="s", count=-1).SerializeToString())
    detail = error_details_pb2.BadRequest()
    assert rpc_status.from_call(error).details[0].Unpack(detail)
    assert (error.code(), detail.field_violations[0].field) == (grpc.StatusCode.INVALID_ARGUMENT, "count")


@pytest.mark.parametrize("method", METHODS)
def test_bytes_that_are_no_message(send, method):
    assert send(method, b"\x0a\xff\xff\xff").code() == grpc.StatusCode.INVALID_ARGUMENT


ODD_TEXTS = [
    "",
    " ",
    "a",
    "f",
    "g",
    "material",
    "steel",
    "0",
    "5:x",
    "\0",
    "𝄞" * 3000,
    "'; --",
    "budget",
    "memo",
]
ODD_NUMBERS = [0, 1, 2, 3, -1, 7, 10_001, 2**31 - 1]
ODD_DOUBLES = [0.0, 0.5, 1.0, -1.0, 7.0, 5e-324, 1e308, math.nan, math.inf]


def disturb(message, rng):
    """Set one field, at any depth, to an odd value."""
    field = rng.choice(list(message.DESCRIPTOR.fields))
    current = getattr(message, field.name)
    if field.name == "options":
        current[rng.choice([*ODD_TEXTS, "fronts"])] = rng.choice(ODD_DOUBLES)
    elif field.name == "parts":
        current[rng.choice(ODD_TEXTS)] = rng.choice(ODD_TEXTS)
    elif field.message_type and hasattr(current, "add"):
        disturb(rng.choice(current[:]) if current and rng.random() < 0.8 else current.add(), rng)
    elif field.message_type:
        disturb(current, rng)
    else:
        kinds = {FieldDescriptor.TYPE_STRING: ODD_TEXTS, FieldDescriptor.TYPE_DOUBLE: ODD_DOUBLES}
        value = rng.choice(
            [True, False] if field.type == FieldDescriptor.TYPE_BOOL else kinds.get(field.type, ODD_NUMBERS)
        )
        if not hasattr(current, "append"):
            setattr(message, field.name, value)
        elif current and rng.random() < 0.7:
            current[rng.randrange(len(current))] = value
        else:
            current.append(value)


def sound_request(method, study, number):
    request = getattr(pb, f"{method}Request")()
    if method == "CreateStudy":
        table = make_definition("mmoga", variables=MIXED_VARIABLES, constraints={"f": {"max": 1}})
        request.definition.CopyFrom(definition_to_message(parse_definition(table)))
    for field in {"study", "name"} & set(request.DESCRIPTOR.fields_by_name):
        setattr(request, field, study)
    if method == "ReviseStudy":
        table = make_definition(name=study, budget=1000, constraints={"f": {"max": number}})
        request.definition.CopyFrom(definition_to_message(parse_definition(table)))
    if method == "RetractRuns":
        request.reason = "a slip"
    if method in ("Tell", "ImportEvaluations") and number % 2:
        request.records.add(worker="here")
    if method in ("Tell", "RetractRuns"):
        request.ids.append(1 + number % 10)
    if method == "ImportEvaluations":
        request.variables.add(name="a", numbers=[number / 1e4]), request.variables.add(name="b", numbers=[1])
    if method in ("Tell", "ImportEvaluations"):
        request.outputs.add(name="f", numbers=[1]), request.outputs.add(name="g", numbers=[2])
    return request


def test_no_odd_request_breaks_the_server(client, send):
    rng, study, refused = random.Random(1), client.create_study(make_definition(budget=1000)), 0
    study.ask(10)
    methods = [method for method in METHODS if method != "DeleteStudy"] + [
        "CreateStudy",
        "Tell",
        "ImportEvaluations",
    ] * 3
    for number in range(900):
        request = sound_request(method := rng.choice(methods), study.name, number)
        for _ in range(rng.randint(1, 2)):
            disturb(request, rng)
        if method == "Ask" and request.wait.seconds >= 0:
            request.ClearField("wait")
        error = send(method, request.SerializeToString())
        if method == "CreateStudy" and not error:
            error = send("Ask", pb.AskRequest(study=request.definition.name, count=1).SerializeToString())
        assert not error or error.code().name in (
            "INVALID_ARGUMENT",
            "NOT_FOUND",
            "ALREADY_EXISTS",
            "ABORTED",
        ), request
        refused += bool(error)
    assert 100 < refused < 800
    assert len(study.result())
