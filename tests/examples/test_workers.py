"""The C++, Go, Node and shell workers, each against a real server."""

import math
import os
import subprocess
import tomllib
import uuid
from pathlib import Path

import pytest

from tests.examples.markdown import activated_environment
from tests.examples.relay import LossyRelay
from tests.support.commands import ROOT
from tests.support.credentials import TOKEN, write_certificate
from tests.support.servers import Server
from tests.support.tools import need_program

EXAMPLES = ROOT / "examples"
TRUSS = tomllib.loads((EXAMPLES / "truss.toml").read_text())
STURDY = {"height": 1, "diameter": 40, "material": "aluminium"}
SLENDER = {"height": 2, "diameter": 20, "material": "steel"}


def build_cpp(folder):
    for program in ("make", "g++", "pkg-config", "protoc", "grpc_cpp_plugin"):
        need_program(program)
    if subprocess.run(["pkg-config", "--exists", "grpc++", "protobuf"]).returncode:
        pytest.skip("libgrpc++-dev is not installed")
    subprocess.run(["make", "-s", "-j2", "-C", EXAMPLES / "cpp", f"BUILD={folder}"], check=True)
    return [folder / "worker"]


def build_go(folder):
    for program in ("make", "go", "protoc", "protoc-gen-go", "protoc-gen-go-grpc"):
        need_program(program)
    if not Path("/usr/share/gocode/src/google.golang.org/grpc").exists():
        pytest.skip("golang-google-grpc-dev is not installed")
    environment = {**os.environ, "GOCACHE": str(folder / "cache")}
    subprocess.run(["make", "-s", "-C", EXAMPLES / "go", f"BUILD={folder}"], check=True, env=environment)
    return [folder / "worker"]


@pytest.fixture(
    scope="module",
    params=["node", *(pytest.param(name, marks=pytest.mark.slow) for name in ("cpp", "go", "shell"))],
)
def worker(request, tmp_path_factory):
    """The worker's command."""
    if request.param == "cpp":
        return build_cpp(tmp_path_factory.mktemp("cpp"))
    if request.param == "go":
        return build_go(tmp_path_factory.mktemp("go"))
    if request.param == "shell":
        need_program("jq")
        return [EXAMPLES / "shell" / "worker.sh"]
    if not (EXAMPLES / "node" / "node_modules").exists():
        pytest.skip("examples/node/node_modules is missing; run `npm install --prefix examples/node`")
    return [need_program("node"), EXAMPLES / "node" / "worker.js"]


def work(worker, address, name, **environment):
    return subprocess.run(
        [*worker, address, name],
        env=activated_environment(**environment),
        capture_output=True,
        text=True,
        timeout=300,
    )


def study_of(client, designs, **settings):
    """The truss study, with a budget that these designs use up."""
    definition = {**TRUSS, "name": f"truss-{uuid.uuid4().hex}", "algorithm": {"population": 2}}
    study = client.create_study({**definition, "budget": len(designs), **settings})
    study.import_evaluations({name: [design[name] for design in designs] for name in designs[0]}, {})
    return study


def test_a_worker_does_its_whole_job_over_an_unreliable_network(worker, client, address):
    study = study_of(client, [STURDY, SLENDER], lease_seconds=1.2, max_reissues=100)
    with LossyRelay(address) as relay:
        done = work(worker, relay.address, study.name, MANYPEAKS_TOKEN=TOKEN, TRUSS_SECONDS="1")
    assert done.returncode == 0, done.stderr

    area = math.pi * 0.02**2
    evaluations, failures = study.evaluations(), study.failures()
    assert list(evaluations.rows()) == [STURDY]
    assert evaluations.outputs["mass"] == pytest.approx([2 * 2700 * area * math.sqrt(2)])
    assert evaluations.outputs["deflection"] == pytest.approx([1000 * 20e3 * math.sqrt(2) / (70e9 * area)])
    assert list(failures.rows()) == [SLENDER]
    assert failures.reasons == ["the bars buckle"]

    # The second design came with the repeated Tell, and so was handed out only once.
    assert all(request.next.count == 1 for request in relay.requests("Tell"))
    assert study.run(2).attempts == 1 and len(relay.requests("Ask")) <= 3
    for method in ("Ask", "Tell"):
        lost, repeated, *later = relay.requests(method)
        assert lost.request_id == repeated.request_id != ""
        assert lost.request_id not in [request.request_id for request in later]
    assert all(request.wait.seconds > 0 for request in relay.requests("Ask"))
    assert {metadata.get("authorization") for *_, metadata in relay.calls} == {f"Bearer {TOKEN}"}
    assert relay.requests("RenewLeases")


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """The address and certificate of a server that demands TLS and a token."""
    folder = tmp_path_factory.mktemp("guarded")
    certificate, key = write_certificate(folder)
    flags = ["--tls-cert", certificate, "--tls-key", key]
    with Server(folder / "studies.db", *flags, env={"MANYPEAKS_TOKEN": TOKEN}) as server:
        yield server.address, str(certificate)


def test_a_worker_gets_through_tls_and_the_token_check_and_stops_at_a_refusal(worker, guarded):
    address, certificate = guarded
    done = work(worker, address, "no-such-truss", MANYPEAKS_TOKEN=TOKEN, MANYPEAKS_CA_FILE=certificate)
    assert done.returncode == 1
    assert "error: " in done.stderr
    assert "no-such-truss" in done.stderr
