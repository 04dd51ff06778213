"""How soon the report of a large study opens in Chromium, and how soon it answers its reader."""

import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure, not_measured
from manypeaks.client import Client, Record, Study
from manypeaks.client.views.report import Snapshot, render_report

# The time from the start of an event, or of the page, until the browser has painted what came of it.
_STOPWATCH = """
const painted = () => new Promise((done) =>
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


def _visit(browser: Browser, path: Path, bound: float) -> list[float]:
    """In milliseconds: the first view, and then the answer to each action."""
    page = browser.new_page(viewport={"width": 1440, "height": 1000}, offline=True)
    page.add_init_script(_STOPWATCH)
    page.goto(path.as_uri())
    times = [float(page.evaluate("opened"))]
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


def _row(settings: Settings, browser: Browser, shape: tuple[int, int, int, int]) -> list[str]:
    name = "-".join(map(str, shape))
    path = settings.folder / f"{name}.html"
    with serving(path.with_suffix(".db")) as (_, client):
        study = body_study(client, name, *shape)
        started = time.perf_counter()
        snapshot = Snapshot.of(study)
        path.write_text(render_report(snapshot), encoding="utf-8")
        seconds = time.perf_counter() - started
    bound = float(np.median(snapshot.evaluations.outputs[long_name("aim", 0)]))
    visits = [_visit(browser, path, bound) for _ in range(settings.size(7, quick=1))]
    spans = [f"{statistics.median(own):,.0f} ({max(own):,.0f})" for own in zip(*visits, strict=True)]
    return [*(f"{size:,}" for size in shape), figure(seconds), figure(path.stat().st_size / 1e6), *spans]


def tables(settings: Settings) -> Iterator[Table]:
    title = "The report in Chromium: the median milliseconds of seven visits, and the most"
    header = ["Variables", "Limits", "Runs", "Objectives", "Writing it, s", "MB", "First view"]
    header += ["A typed bound", "A brush", "Clearing the filter", "Sorting", "A sheet"]
    if not (program := shutil.which("chromium")):
        yield Table(title, header[:1], [[not_measured("install chromium")]])
        return
    shapes = settings.size(
        ((30, 20, 500, 1), (150, 100, 5_000, 1), (150, 100, 5_000, 3)), quick=((4, 3, 40, 2),)
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking"]
        )
        rows = [_row(settings, browser, shape) for shape in shapes]
    yield Table(title, header, rows)
