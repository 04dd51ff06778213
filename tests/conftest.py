import contextlib
import os

# Tests run side by side, and a simulator's start is quicker without a pool of BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from manypeaks.client import connect
from tests.support.browser import chromium, watched_page
from tests.support.commands import run_command, start_command
from tests.support.postgres import Postgres
from tests.support.projects import Project
from tests.support.servers import Server

for _name in [name for name in os.environ if name.startswith("MANYPEAKS_")]:
    del os.environ[_name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every outside tool, so a skip there means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    """A server process that the tests share, each with its own study names."""
    with Server(tmp_path_factory.mktemp("server") / "shared.db", http=True) as server:
        yield server


@pytest.fixture(scope="session")
def address(shared_server):
    return shared_server.address


@pytest.fixture
def client(address):
    with connect(address) as client:
        yield client


@pytest.fixture(scope="session")
def manypeaks():
    return run_command


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as database:
        yield database


@pytest.fixture(params=["sqlite", "postgres"])
def storage(request, tmp_path):
    """An empty store of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "studies.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def store(storage, monkeypatch):
    from manypeaks.server.storage.store import open_store

    # Tests that take a store move its clock themselves.
    monkeypatch.setattr("manypeaks.server.storage.session.Session.seconds_taken", 0.0)
    with contextlib.closing(open_store(storage)) as store:
        yield store


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "my study")


@pytest.fixture
def start():
    started = []
    yield lambda *arguments: started.append(start_command(*arguments)) or started[-1]
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a dashboard. It must ask no other host for anything, and raise no error of its own.

    The browser is in another zone than the server, and takes a self-signed certificate.
    """
    page, requests, problems = watched_page(browser, timezone_id="Asia/Tokyo", ignore_https_errors=True)
    homes = []

    def visit(url, study=None):
        homes.extend([f"{url.partition('#')[0].rstrip('/')}/", "blob:"])
        page.goto(url)
        if study:
            page.get_by_role("link", name=study, exact=True).click()
            page.wait_for_selector("body[data-ready] #study")
        return page

    yield visit
    page.close()
    assert all(url.startswith(tuple(homes)) and "?" not in url for url in requests)
    # The browser itself reports each refused or failed call.
    assert [problem for problem in problems if not problem.startswith("Failed to load resource")] == []
