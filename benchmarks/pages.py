"""How soon the pages of a large study open in Chromium, and how soon they answer their reader."""

import shutil
import statistics
import time
from collections.abc import Callable, Iterator

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure, not_measured
from manypeaks.client import Client, Record, Study
from manypeaks.client.views.report import Snapshot, render_report

# The numbers of variables, limits, runs and objectives.
Shape = tuple[int, int, int, int]

# The time from the start of an event, or of the page, until the browser has painted what came of it.
_STOPWATCH = """
window.painted = () => new Promise((done) =>
  requestAnimationFrame(() => setTimeout(() => done(performance.now()))));
window.opened = new Promise((done) => new MutationObserver(() => done(painted()))
  .observe(document, { subtree: true, attributeFilter: ["data-ready"] }));
window.watch = (type) => { window.took = new Promise((done) => addEventListener(type, (event) =>
  done(painted().then((end) => end - event.timeStamp)), { capture: true, once: true })); };
"""


def long_name(kind: str, number: int) -> str:
    """Of 60 characters, which differ only at the end."""
    return f"front_body_structure_lower_longitudinal_member_left_{kind}"[:56].ljust(56, "_") + f"_{number:03}"


def body_study(client: Client, name: str, variables: int, limits: int, runs: int, objectives: int) -> Study:
    """Sheet thicknesses against mass and limits on stress. The first run is the baseline."""
    rng = np.random.default_rng(0)
    x = (rng.uniform(1.5, 2.5, variables) + rng.normal(0, 0.25, (runs, variables))).clip(1, 3)
    weights = rng.random((variables, objectives + limits)) ** 12
    aims = [x @ weights[:, 0] * 40, *(1 / x @ weights[:, 1:objectives]).T]
    stresses = 1 / x @ weights[:, objectives:] * 100
    outputs = {long_name("aim", number): column for number, column in enumerate(aims)}
    tables = {"objectives": dict.fromkeys(outputs, "minimize")}
    loads = {long_name("load", number): column for number, column in enumerate(stresses.T)}
    bounds = {key: {"max": float(f"{np.quantile(own, 1 - 0.7 / limits):.3g}")} for key, own in loads.items()}
    values = {long_name("wall", number): column for number, column in enumerate(x.T)}
    walls = {key: {"min": 1, "max": 3, "tolerance": 0.05} for key in values}
    study = client.create_study(
        {"name": name, "budget": 100, "variables": walls, "constraints": bounds, **tables}
    )
    records = [Record(seconds=3600, folder=f"/scratch/body/runs/{number + 1}") for number in range(runs)]
    study.import_evaluations(values, outputs | loads, records=records)
    study.set_baseline(1)
    return study


def _timed(page: Page, event: str, action: Callable[[], object]) -> float:
    page.evaluate("(type) => watch(type)", event)
    action()
    return float(page.evaluate("took"))


def _visit(browser: Browser, url: str, runs: int, bound: float) -> list[float]:
    """In milliseconds: the first view, the whole page, and then the answer to each action."""
    page = browser.new_page(viewport={"width": 1440, "height": 1000})
    page.set_default_timeout(300_000)
    page.add_init_script(_STOPWATCH)
    page.goto(url)
    times = [float(page.evaluate("opened"))]
    # The dashboard starts with a sample, and without the model.
    page.wait_for_selector(f"#count b:text-is('{runs:,} designs')")
    page.wait_for_selector("#importance")
    times.append(float(page.evaluate("painted()")))
    page.fill("#filter [name=condition]", long_name("aim", 0))
    page.keyboard.press("Enter")
    times.append(_timed(page, "input", lambda: page.fill("#filter [name=high]", f"{bound:.6g}")))
    plot = page.locator("#design-space .plot")
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    assert box
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.1 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.7 * box["height"])
    times.append(_timed(page, "pointerup", page.mouse.up))
    for target in ("#filter [name=clear]", "#designs th button >> nth=1", "#designs tbody a >> nth=0"):
        times.append(_timed(page, "click", page.locator(target).click))
    page.close()
    return times


def _measure(settings: Settings, browser: Browser, shape: Shape) -> tuple[list[str], list[str], list[str]]:
    """The cells for writing the report, for the report, and for the dashboard."""
    name = "-".join(map(str, shape))
    path, storage = settings.folder / f"{name}.html", settings.folder / f"{name}.db"
    with serving(storage) as (_, client):
        study = body_study(client, name, *shape)
        started = time.perf_counter()
        snapshot = Snapshot.of(study)
        path.write_text(render_report(snapshot), encoding="utf-8")
        writing = [figure(time.perf_counter() - started), figure(path.stat().st_size / 1e6)]
    bound = float(np.median(snapshot.evaluations.outputs[long_name("aim", 0)]))

    def spans(url: str) -> list[str]:
        visits = [_visit(browser, url, shape[2], bound) for _ in range(settings.size(7, quick=1))]
        return [f"{statistics.median(own):,.0f} ({max(own):,.0f})" for own in zip(*visits, strict=True)]

    report = spans(path.as_uri())
    # A new server, so that the first visit waits for the result and the model.
    with serving(storage, "--http", "127.0.0.1:0") as (server, _):
        return writing, report, spans(f"{server.url}/#study={name}")


def tables(settings: Settings) -> Iterator[Table]:
    sizes = ["Variables", "Limits", "Runs", "Objectives"]
    steps = [
        "First view",
        "Whole page",
        "A typed bound",
        "A brush",
        "Clearing the filter",
        "Sorting",
        "A sheet",
    ]
    if not (program := shutil.which("chromium")):
        yield Table("The pages in Chromium", sizes[:1], [[not_measured("install chromium")]])
        return
    shapes = settings.size(
        ((30, 20, 500, 1), (150, 100, 5_000, 1), (150, 100, 5_000, 3)), quick=((4, 3, 40, 2),)
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking"]
        )
        measured = [_measure(settings, browser, shape) for shape in shapes]
    times = "in Chromium: the median milliseconds of seven visits, and the most"
    headers = {
        "Writing the report": ["Seconds", "MB"],
        f"The report {times}": steps,
        f"The dashboard {times}": steps,
    }
    for (title, header), lines in zip(headers.items(), zip(*measured, strict=True), strict=True):
        rows = [[*(f"{size:,}" for size in shape), *line] for shape, line in zip(shapes, lines, strict=True)]
        yield Table(title, [*sizes, *header], rows)
