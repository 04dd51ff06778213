"""The dashboard in a browser: behind nginx with TLS, on PostgreSQL, and when its connection stalls."""

import re
import signal

import pytest

from manypeaks.client import connect
from tests.support.credentials import TOKEN, write_certificate
from tests.support.dashboards import shows, sign_in
from tests.support.nginx import nginx
from tests.support.servers import Server
from tests.support.told_studies import plate_study

pytestmark = pytest.mark.deployment

LIVE = re.compile("^Live$")


def test_a_study_on_postgresql_is_steered_through_nginx_with_tls_under_a_path(visit, postgres, tmp_path):
    certificate, key = write_certificate(tmp_path)
    with Server(postgres.new_database(), env={"MANYPEAKS_TOKEN": TOKEN}, http=True) as server:
        settings = f"ssl_certificate {certificate}; ssl_certificate_key {key};"
        settings += f"location /peaks/ {{ proxy_pass {server.url}/; }}"
        with nginx(tmp_path, "ssl http2", settings) as front, connect(server.address, token=TOKEN) as client:
            study = plate_study(client, "proxied")
            page = visit(f"https://{front}/peaks/#study=proxied&design=2")
            sign_in(page, TOKEN)
            shows(page, "#sheet", "at the limit")
            page.click("#sheet button:has-text('Vary')")
            page.fill("#what-if input[type=number] >> nth=0", "2.5")
            page.keyboard.press("Enter")
            page.click("#queue")
            shows(page, "#queued", "#41")
            assert list(study.ask().rows()) == [{"wall": 2.5, "rib": 1}]

            server.kill()
            shows(page, "#stale", "a proxy answers with error 502")
            server.start()
            study.fail(41, "no licence")
            shows(page, "#queued", "no licence")
            shows(page, "#connection", LIVE)

            postgres.control("stop")
            try:
                shows(page, "#connection", "Not up to date")
            finally:
                postgres.control("start")
            shows(page, "#connection", LIVE)


def test_a_frozen_server_with_its_own_tls_shows_as_stale_until_it_thaws(visit, tmp_path):
    certificate, key = write_certificate(tmp_path)
    flags = ("--tls-cert", certificate, "--tls-key", key)
    with (
        Server(tmp_path / "studies.db", *flags, http=True) as server,
        connect(server.address, ca_file=certificate) as client,
    ):
        study = plate_study(client, "frozen")
        page = visit(server.url, "frozen")
        server.process.send_signal(signal.SIGSTOP)
        shows(page, "#stale", "the server does not answer. The page shows the state of")
        assert page.inner_text("#connection") == "Not up to date"
        server.process.send_signal(signal.SIGCONT)
        study.import_evaluations({"wall": 2, "rib": 1.5}, {"mass": 6.25, "stress": 49})
        shows(page, "#families", "6.25")
        shows(page, "#connection", LIVE)
        assert page.is_hidden("#stale")


def test_calls_that_never_end_are_given_up_and_made_again(visit, shared_server, client):
    study = plate_study(client, "stalled")
    page, held = visit(shared_server.url, "stalled"), []
    # First a heavy call hangs, whose own deadline is longer than this test's patience, and then all do.
    with page.expect_request("**/views/results"):
        page.route("**/views/results", lambda route: held.append(route))
        study.import_evaluations({"wall": 2, "rib": 1.5}, {"mass": 6.25, "stress": 49})
    with page.expect_event("requestfailed", lambda request: request.url.endswith("results")):
        page.route("**/*", lambda route: held.append(route))
        shows(page, "#connection", "Not up to date")
    assert "6.25" not in page.inner_text("#families")
    page.route("**/*", lambda route: route.continue_())
    shows(page, "#families", "6.25")
    shows(page, "#connection", LIVE)
