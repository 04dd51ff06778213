"""Every call as JSON over HTTP."""

import base64
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest
from google.protobuf.json_format import MessageToDict
from google.rpc.error_details_pb2 import BadRequest

from manypeaks.client import AuthenticationError, connect
from manypeaks.core import limits
from manypeaks.core.definition import parse_definition
from manypeaks.v1.definitions import definition_to_message
from manypeaks.v1.methods import REQUEST_TYPES
from tests.support.credentials import TOKEN, write_certificate
from tests.support.servers import Server
from tests.support.studies import make_definition
from tests.support.told_studies import crash_study, imported_study
from tests.support.web import SERVICE, post, send

READ_TOKEN = "look-but-do-not-touch"
READING = {"GetStudy", "ListStudies", "ListEvaluations", "ListFailures", "ListRuns", "GetResult"}
READING |= {"Predict", "Explain", "GetVerification"}


@pytest.fixture
def url(shared_server):
    return shared_server.url


def test_a_worker_may_write_as_octave_does(url, client):
    definition = MessageToDict(definition_to_message(parse_definition(make_definition())))
    assert post(url, "CreateStudy", {"definition": definition})[1]["created"] is True
    name = definition["name"]
    status, batch = post(url, "Ask", {"study": name, "count": 4, "wait": 1.5, "request_id": []})
    assert (status, batch["ids"], batch["finished"], batch["detail"]) == (
        200,
        ["1", "2", "3", "4"],
        False,
        "",
    )
    assert len({tuple(column) for column in batch["variables"]}) == 1

    def tell(ids, f, g, **more):
        outputs = [{"name": "f", "numbers": f}, {"name": "g", "numbers": g}]
        return post(url, "Tell", {"study": name, "ids": ids, "outputs": outputs, **more})[1]

    assert tell(1.0, 1e-300, "2.5", failures={"id": 2, "reason": "Ångström"})["completedCount"] == 1
    off_by_a_digit = {"name": "a", "numbers": np.nextafter(batch["variables"][0]["numbers"][0], 9)}
    assert tell(1, 1e-300, 2.5, variables=off_by_a_digit)["conflicts"] == []
    assert tell("3", None, 1)["failedCount"] == 1
    assert tell([4], [float("inf")], [None], failures=[])["failedCount"] == 1
    study = client.get_study(name)
    assert study.run(1).outputs == {"f": 1e-300, "g": 2.5}
    assert study.failures().reasons[:2] == ["Ångström", "the output 'f' is nan"]


def test_analyses_are_named_in_requests_and_replies(url, client):
    name = crash_study(client, "http-analyses").name

    def call(method, **request):
        status, reply = post(url, method, {"name" if method == "GetStudy" else "study": name, **request})
        assert status == 200, reply
        return reply

    assert call("ListFailures")["analyses"] == ["crash"]
    assert call("RetryRuns", analysis="crash")["ids"] == ["14"]
    batch = call("Ask", count=1, analyses="crash")
    assert (batch["ids"], batch["analysis"]) == (["14"], "crash")
    outputs = [{"name": "intrusion", "numbers": 3}, {"name": "energy", "numbers": 4}]
    told = {"ids": 14, "variables": batch["variables"], "outputs": outputs}
    assert post(url, "Tell", {"study": name, **told, "analysis": "static"})[0] == 400
    assert call("Tell", **told, analysis="crash")["completedCount"] == 1
    study = call("GetStudy")["study"]
    assert study["definition"]["analyses"][2]["standsInFor"] == "crash"
    assert (study["analyses"][1]["completedCount"], study["partialCount"]) == ("2", "16")
    assert study["spent"] == pytest.approx(1.8)
    (design,) = call("ListRuns", ids=14)["runs"]
    assert {run["analysis"] for run in design["runs"]} == {"static", "crash", "coarse"}
    assert len(call("ListEvaluations", analysis="coarse")["evaluations"]["ids"]) == 20
    assert {one["standIn"] for one in call("Explain")["standIns"]} == {"coarse"}


def test_a_request_that_offers_http_2_keeps_its_body(url, client):
    """As Java's own client does. uvicorn would take httptools, which is installed, and lose the body."""
    name = client.create_study(make_definition()).name
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}
    status, reply = post(url, "GetStudy", {"name": name}, offer)
    assert (status, reply.get("study", {}).get("name")) == (200, name)


def test_too_many_rows_are_refused_before_their_cells_are_read(url):
    column = {"name": "a", "numbers": [True] * (limits.MAX_ROWS_PER_CALL + 1)}
    status, reply = post(url, "ImportEvaluations", {"study": "any", "variables": [column]})
    assert status == 400 and "variables[0].numbers: 10001 rows are out of range" in reply["message"]


def test_pages_of_a_sample_are_the_sample(url, client):
    x = np.linspace(0, 1, 500)
    study = imported_study(client, "http-sample", {"x": x}, {"f": x})
    request, ids = {"study": study.name, "sampleSize": 64, "pageSize": 7}, []
    while True:
        page = post(url, "ListEvaluations", request)[1]
        ids += map(int, page["evaluations"]["ids"])
        if not (request := request | {"pageToken": page["nextPageToken"]})["pageToken"]:
            break
    assert ids == study.evaluations(sample_size=64).ids.tolist()
    assert 32 <= len(ids) <= 64 and (ids[0], ids[-1]) == (1, 500)


@pytest.mark.parametrize(
    ("method", "body", "status", "code", "message"),
    [
        ("GetStudy", {"name": "absent"}, 404, "not_found", "absent"),
        ("Aks", {}, 404, "unimplemented", "Ask"),
        ("Ask", {"study": "s", "cuont": 1}, 400, "invalid_argument", "cuont: is no field of AskRequest"),
        ("Ask", {"study": "s", "count": 1.5}, 400, "invalid_argument", "count"),
        ("Ask", {"study": "s", "count": 10**6}, 400, "invalid_argument", "a call takes 0 to 10000"),
        ("Ask", {"study": ["s"]}, 400, "invalid_argument", "study"),
        ("Ask", {"study": "\ud800"}, 400, "invalid_argument", "study"),
        ("Ask", '{"count": 1, "count": 2}', 400, "invalid_argument", "count: is given twice"),
        ("Ask", {"requestId": "a", "request_id": "b"}, 400, "invalid_argument", "is given twice"),
        ("Ask", "{", 400, "invalid_argument", "is not JSON"),
        ("Ask", b'{"study": "\xe5"}', 400, "invalid_argument", "is not JSON in UTF-8"),
        ("Ask", "[1]", 400, "invalid_argument", "must be a JSON object"),
        pytest.param("Ask", "[" * 100_000, 400, "invalid_argument", "is not JSON", id="deep"),
        ("Tell", {"outputs": {"mass": 1}}, 400, "invalid_argument", "outputs[0].mass: is no field"),
        ("Tell", {"outputs": [3]}, 400, "invalid_argument", "outputs[0]: must be a JSON object"),
        ("Tell", {"outputs": {"numbers": "1,5"}}, 400, "invalid_argument", "numbers"),
        ("Tell", {"outputs": {"numbers": [[1, 2]]}}, 400, "invalid_argument", "numbers"),
        ("Tell", {"outputs": {"numbers": True}}, 400, "invalid_argument", "holds true or false"),
        ("Tell", {"ids": [None]}, 400, "invalid_argument", "ids"),
    ],
)
def test_errors_name_their_cause(url, method, body, status, code, message):
    got, reply = post(url, method, body)
    assert (got, reply["code"]) == (status, code)
    assert message in reply["message"]


def test_an_error_has_the_detail_that_grpc_gives(url):
    (detail,) = post(url, "Ask", {"study": "s", "count": -1})[1]["details"]
    assert detail["type"] == "google.rpc.BadRequest"
    assert (
        BadRequest.FromString(base64.b64decode(detail["value"] + "==")).field_violations[0].field == "count"
    )


def test_a_request_has_the_same_limit(url):
    status, reply = post(url, "ListStudies", " " * limits.MAX_REQUEST_BYTES + "{}")
    assert (status, reply["code"]) == (429, "resource_exhausted")


def test_a_waiting_ask_is_answered_unless_its_caller_has_gone(url, client):
    study = client.create_study(make_definition())
    study.pause()
    request, place = {"study": study.name, "count": 1, "wait": "200s"}, urlsplit(url)
    assert post(url, "Ask", request, {"Connect-Timeout-Ms": "50"})[0] == 504
    with socket.create_connection((place.hostname, place.port)) as gone:
        body = json.dumps(request)
        head = f"Host: {place.netloc}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
        gone.sendall(f"POST {SERVICE}Ask HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
        post(url, "GetStudy", {"name": study.name})
        gone.shutdown(socket.SHUT_WR)
        assert gone.recv(100) == b""  # the server has noticed, and closed its side
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(post, url, "Ask", request)
        post(url, "ResumeStudy", {"name": study.name})
        assert waiting.result()[1]["ids"] == ["1"]
    assert study.status().in_flight == 1


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 403),
        ({"Host": "localhost.example:80"}, 403),
        ({"Host": "192.0.2.1"}, 403),
        ({"Origin": "http://page.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Content-Type": "application/json; charset=utf-8"}, 200),
    ],
)
def test_without_a_token_no_other_page_can_drive_the_server(url, client, headers, status):
    study = client.create_study(make_definition())
    assert post(url, "PauseStudy", {"name": study.name}, headers)[0] == status
    assert (study.status().state == "paused") == (status == 200)
    assert post(url, "/views/status", {"study": study.name}, headers)[0] == status


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    certificate, key = write_certificate(folder)
    flags = ["--tls-cert", certificate, "--tls-key", key, "--log-level", "debug"]
    tokens = {"MANYPEAKS_TOKEN": TOKEN, "MANYPEAKS_READ_TOKEN": READ_TOKEN}
    with Server(folder / "studies.db", *flags, env=tokens, http=True) as server:
        yield server, certificate


def test_each_token_opens_its_own_calls_and_stays_out_of_the_log(guarded):
    server, certificate = guarded

    def statuses(token, paths=REQUEST_TYPES):
        return {path: post(server.url, path, {}, token=token, ca_file=certificate)[0] for path in paths}

    assert server.url.startswith("https://")
    everything = [*REQUEST_TYPES, "Unknown", "/views/session", "/views/results"]
    assert set(statuses(None, everything).values()) == set(statuses("wrong", everything).values()) == {401}
    assert set(statuses(TOKEN).values()) == {200, 400}
    assert {method for method, status in statuses(READ_TOKEN).items() if status != 403} == READING
    assert post(server.url, f"{SERVICE}ListStudies?token={TOKEN}", {}, ca_file=certificate)[0] == 401
    assert TOKEN not in server.log and READ_TOKEN not in server.log


def test_only_the_static_files_need_no_token(guarded):
    server, certificate = guarded
    status, headers, _ = send(server.url, "/", ca_file=certificate)
    assert status == 200 and "default-src 'none'" in headers["Content-Security-Policy"]
    assert send(server.url, "/", None, {"If-None-Match": headers["ETag"]}, ca_file=certificate)[0] == 304
    for path in ("/static/site.py", "/static/..%2Fsite.py", "/studies.db"):
        assert send(server.url, path, ca_file=certificate)[0] == 404


def test_the_read_only_token_holds_over_grpc_too(guarded):
    server, certificate = guarded
    with connect(server.address, token=TOKEN, ca_file=certificate) as client:
        name = client.create_study(make_definition()).name
    with connect(server.address, token=READ_TOKEN, ca_file=certificate) as client:
        study = client.get_study(name)
        with pytest.raises(AuthenticationError, match="read-only"):
            study.ask()
        assert study.status().in_flight == 0


@pytest.mark.parametrize(
    ("flags", "env", "message"),
    [
        (["--http", "0.0.0.0:0"], {}, "needs a token"),
        (["--http", "8080"], {}, "--http is '8080'; give HOST:PORT"),
        ([], {"MANYPEAKS_READ_TOKEN": READ_TOKEN}, "needs a different full one"),
    ],
)
def test_unsafe_settings_stop_the_server(manypeaks, tmp_path, flags, env, message):
    done = manypeaks("serve", "--listen", "127.0.0.1:0", *flags, env=env, cwd=tmp_path, check=False)
    assert done.returncode == 1 and message in done.stderr


def test_sigterm_answers_a_waiting_ask(tmp_path):
    with Server(tmp_path / "studies.db", http=True) as server, connect(server.address) as client:
        study = client.create_study(make_definition(max_in_flight=1))
        study.ask()
        request = json.dumps({"study": study.name, "count": 1, "wait": "200s"})
        waiting = http.client.HTTPConnection(urlsplit(server.url).netloc)
        waiting.request("POST", f"{SERVICE}Ask", request, {"Content-Type": "application/json"})
        post(server.url, "GetStudy", {"name": study.name})  # which queues up behind it
        server.process.terminate()
        assert json.load(waiting.getresponse())["shortfall"] == "SHORTFALL_WAIT"
        assert server.process.wait() == 0 and "Traceback" not in server.log
        waiting.close()
