"""Studies from creation to result, through a real server."""

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from manypeaks.client import InvalidInputError, ManypeaksError, StudyConflictError, StudyNotFoundError
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support.studies import (
    ALGORITHMS,
    MIXED_VARIABLES,
    assert_same_rows,
    finish,
    make_definition,
    outputs_of,
    tell_all,
)


@pytest.fixture
def channel(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


def test_health_and_reflection_are_on(channel):
    for service in ("", "manypeaks.v1.OptimizerService"):
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert reply.status == health_pb2.HealthCheckResponse.SERVING
    reflected = ProtoReflectionDescriptorDatabase(channel)
    assert "manypeaks.v1.OptimizerService" in reflected.get_services()
    assert reflected.FindFileContainingSymbol("manypeaks.v1.AskRequest").package == "manypeaks.v1"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_kind_of_variable_and_a_constraint(client, algorithm):
    definition = make_definition(
        algorithm, variables=MIXED_VARIABLES, constraints={"size": {"min": 4}}, budget=150
    )
    study = client.create_study(definition)
    for batch in study.batches(7):
        study.tell(batch.ids, {**outputs_of(batch.values), "size": batch.values["ribs"], "note": batch.ids})
    everything, best = study.evaluations(), study.result()
    assert everything.ids.tolist() == list(range(1, 151))
    assert set(everything.values["material"]) == {"steel", "=1+1", "Ålu"}
    assert set(everything.values["gauge"]) == {0.8, 1.0, 1.2}
    assert set(everything.values["fixed"]) == {7}
    assert (everything.feasible == (everything.values["ribs"] >= 4)).all()
    assert len(best) and best.feasible.all()
    assert (best.outputs["note"] == best.ids).all()
    np.testing.assert_array_equal(best.outputs["f"], outputs_of(best.values)["f"])
    assert sum(family.size for family in best.families) == len(best)
    with pytest.raises(ManypeaksError, match="'material' has labels"):
        _ = best.x


def test_with_nothing_feasible_the_result_is_the_least_violating(client):
    study = finish(client.create_study(make_definition(constraints={"f": {"max": -1}})))
    best = study.result()
    assert len(best) and not best.feasible.any()
    assert best.violation.min() == study.evaluations().violation.min()


def test_a_new_study_has_empty_tables(client):
    study = client.create_study(make_definition())
    assert study.result().x.shape == study.evaluations().x.shape == study.failures().x.shape == (0, 2)
    assert list(study.result().outputs) == ["f", "g"]


def test_the_result_holds_results_that_the_algorithm_has_not_absorbed(client):
    study = client.create_study(make_definition("mommop"))
    batch = study.ask(3)
    study.tell(batch.ids, {"f": [5, -2, 9]})
    assert study.result().ids[0] == batch.ids[1]


def test_looking_at_the_result_does_not_change_the_run(client):
    watched, plain = (client.create_study(make_definition()) for _ in range(2))
    for batch in watched.batches(1):
        tell_all(watched, batch)
        watched.result()
    assert_same_rows(watched.evaluations(), finish(plain).evaluations())


def test_the_same_definition_is_the_same_study_and_can_raise_its_budget(client):
    definition = make_definition(seed=None, budget=20) | {"algorithm": {}}
    first = client.create_study(definition)
    assert first.status().algorithm_chosen_by_server
    assert first.definition.seed is not None and first.definition.algorithm.name
    assert client.create_study(first.definition).uid == first.uid
    assert client.create_study(definition | {"budget": 30}).definition.budget == 30
    assert client.create_study(definition).definition.budget == 30
    first.update(budget=25)
    assert client.create_study(definition | {"budget": 30}).definition.budget == 25


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"variables": {"a": {"min": -1, "max": 5}, "b": {"min": 0, "max": 2}}}, "variables.a"),
        ({"objectives": {"f": "minimize", "g": "minimize"}}, "objectives.g"),
        ({"seed": 2}, "seed"),
        ({"schedule": "generational"}, "schedule"),
        ({"algorithm": {"name": "mmoga"}}, "algorithm"),
    ],
)
def test_another_definition_under_the_same_name_is_refused(client, change, named):
    definition = make_definition()
    client.create_study(definition)
    with pytest.raises(StudyConflictError, match=f"its {named} differs"):
        client.create_study(definition | change)


def test_an_algorithm_that_cannot_serve_names_one_that_can(client):
    definition = make_definition("mommop", objectives={"f": "minimize", "g": "minimize"})
    with pytest.raises(InvalidInputError, match=r"algorithm\.name: mommop takes one objective .* use memo"):
        client.create_study(definition)
    with pytest.raises(StudyNotFoundError):
        client.get_study(definition["name"])


def test_the_budget_can_rise_again_and_again_but_not_fall_below_what_has_run(client):
    study = client.create_study(make_definition(budget=15))
    for budget in (15, 16, 43, 60):
        assert study.update(budget=budget).budget == budget
        assert (finish(study).status().completed, study.status().state) == (budget, "finished")
    with pytest.raises(InvalidInputError, match="60 runs have started"):
        study.update(budget=59)
    with pytest.raises(InvalidInputError, match="seed: cannot be changed"):
        study.update(seed=3)


def test_a_budget_of_one(client):
    study = finish(client.create_study(make_definition(budget=1) | {"algorithm": {}}))
    assert study.result().ids.tolist() == [1]


def test_results_for_a_deleted_study_do_not_reach_its_successor(client):
    definition = make_definition()
    old = client.create_study(definition)
    batch = old.ask(2)
    client.delete_study(old.name)
    assert old.name not in [status.name for status in client.list_studies()]
    new = client.create_study(definition)
    new.ask(2)
    with pytest.raises(StudyNotFoundError, match="was deleted"):
        tell_all(old, batch)
    assert new.status().completed == 0


def pages(call, request):
    found = [call(request)]
    while found[-1].next_page_token:
        request.page_token = found[-1].next_page_token
        found.append(call(request))
    return found


def test_pages_add_up_to_the_whole(client, channel):
    stub, study = OptimizerServiceStub(channel), client.create_study(make_definition(population=20))
    study.fail(study.ask(5).ids, "no licence")
    finish(study)
    listed = pages(stub.ListEvaluations, pb.ListEvaluationsRequest(study=study.name, page_size=7))
    assert [number for page in listed for number in page.evaluations.ids] == list(range(6, 101))
    failed = pages(stub.ListFailures, pb.ListFailuresRequest(study=study.name, page_size=2))
    assert [list(page.ids) for page in failed] == [[1, 2], [3, 4], [5]]
    best, whole = pages(stub.GetResult, pb.GetResultRequest(study=study.name, page_size=3)), study.result()
    assert len(best) > 1
    assert [number for page in best for number in page.evaluations.ids] == whole.ids.tolist()
    assert [family.size for page in best for family in page.families] == [f.size for f in whole.families]
    client.create_study(make_definition())
    names = [
        s.name for page in pages(stub.ListStudies, pb.ListStudiesRequest(page_size=1)) for s in page.studies
    ]
    assert names == [status.name for status in client.list_studies()]


def test_no_reply_outgrows_what_a_default_client_accepts(client):
    variables = {f"x{number}": {"min": 0, "max": 1} for number in range(1000)}
    study = client.create_study(make_definition(variables=variables, population=600, budget=600))
    first = study.ask(600)
    assert (first.shortfall, 0 < len(first) < 600) == ("reply_full", True)
    for batch in (first, study.ask(600)):
        study.tell(batch.ids, {"f": batch.x[:, 0], "g": batch.x[:, 0]})
    assert study.evaluations().x.shape == (600, 1000)
    assert len(study.result()) > len(first)
