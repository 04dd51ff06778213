from urllib.parse import urlencode

import pytest

from manypeaks.client.views.report import Snapshot, render_report
from tests.support.browser import watched_page


@pytest.fixture
def show(browser, tmp_path):
    """Opens a study's report with these choices. It may ask for nothing else, nor raise an error."""
    page, requests, problems = watched_page(browser, offline=True)
    path = tmp_path / "report.html"

    def show(study, **choices):
        snapshot = study if isinstance(study, Snapshot) else Snapshot.of(study)
        path.write_text(render_report(snapshot), encoding="utf-8")
        page.goto(f"{path.as_uri()}#{urlencode(choices, doseq=True)}")
        page.wait_for_selector("body[data-ready]", state="attached")
        return page

    yield show
    page.close()
    assert {url.partition("#")[0] for url in requests if not url.startswith("data:")} == {path.as_uri()}
    assert problems == []
