"""The Octave worker and the manual's curl commands, against a real server."""

import math
import subprocess

import pytest

from manypeaks.client import connect
from tests.examples.markdown import Block, activated_environment, follow, read_blocks
from tests.examples.test_workers import EXAMPLES, SLENDER, STURDY, TRUSS, study_of
from tests.support.commands import ROOT, wait_until
from tests.support.credentials import TOKEN, write_certificate
from tests.support.servers import Server
from tests.support.tools import need_program


def start_octave(url, name, **environment):
    need_program("curl")
    command = [need_program("octave-cli"), "--norc", "--quiet", "--path", EXAMPLES / "octave"]
    return subprocess.Popen(
        [*command, "--eval", f"worker('{url}', '{name}')"],
        env=activated_environment(**environment),
        stderr=subprocess.PIPE,
        text=True,
    )


def test_the_octave_worker_tells_results_and_failures(client, shared_server):
    study = study_of(client, [STURDY, SLENDER])
    worker = start_octave(shared_server.url, study.name)
    assert "conflict" not in worker.communicate(timeout=300)[1] and worker.returncode == 0
    assert list(study.evaluations().rows()) == [STURDY]
    mass = 2 * 2700 * math.pi * 0.02**2 * math.sqrt(2)
    assert study.evaluations().outputs["mass"] == pytest.approx([mass], rel=1e-14)
    assert study.failures().reasons == ["the bars buckle"]


@pytest.mark.slow
def test_the_octave_worker_finishes_the_example(client, shared_server):
    study = client.create_study(TRUSS | {"name": "octave-truss"})
    worker = start_octave(shared_server.url, study.name)
    assert "conflict" not in worker.communicate(timeout=120)[1] and study.status().spent == 100


@pytest.mark.slow
def test_the_octave_worker_gets_through_tls_a_token_and_a_restart(tmp_path):
    certificate, key = write_certificate(tmp_path)
    flags, token = ["--tls-cert", certificate, "--tls-key", key], {"MANYPEAKS_TOKEN": f'{TOKEN}"\\$x'}
    with (
        Server(tmp_path / "studies.db", *flags, env=token, http=True) as server,
        connect(server.address, token=token["MANYPEAKS_TOKEN"], ca_file=certificate) as client,
    ):
        study = study_of(client, [STURDY, SLENDER])
        refused = start_octave(server.url, study.name, MANYPEAKS_CA_FILE=str(certificate))
        assert "the token is missing" in refused.communicate(timeout=300)[1] and refused.returncode == 1

        worker = start_octave(
            server.url, study.name, MANYPEAKS_CA_FILE=str(certificate), TRUSS_SECONDS="1", **token
        )
        wait_until(lambda: study.status().in_flight or study.status().spent)
        server.restart()
        worker.communicate(timeout=300)
        assert (worker.returncode, study.status().completed, study.status().failed) == (0, 1, 1)


def test_the_curl_example_stores_a_result(client, shared_server, tmp_path):
    need_program("curl"), need_program("jq")
    study = study_of(client, [STURDY, SLENDER])
    example = next(block.text for block in read_blocks(ROOT / "docs/http.md") if block.language == "sh")
    example = example.replace("http://127.0.0.1:8080", shared_server.url).replace("truss", study.name)
    follow([Block("sh", None, example)], tmp_path)
    assert study.run(1).outputs == {"mass": 9.6, "deflection": 0.32}
