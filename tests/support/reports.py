"""Reads and handles a report in Chromium as its user would."""

import csv
import io

import numpy as np

_PIXEL = """([panel, x, y]) => {
  const { xaxis, yaxis } = document.querySelector(`${panel} .figure`)._fullLayout;
  return [xaxis._offset + xaxis.c2p(x), yaxis._offset + yaxis.c2p(y)];
}"""
_COLOUR = """(canvas, [x, y]) =>
  `rgb(${[...canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3)].join(", ")})`"""


def texts(page, selector):
    return page.locator(selector).all_inner_texts()


def cells(page, selector):
    """The texts of a table's body, line by line."""
    read = "(lines) => lines.map((line) => [...line.cells].map((cell) => cell.innerText.trim()))"
    return page.eval_on_selector_all(f"{selector} tbody tr", read)


def ids(page, selector):
    return [int(text.removeprefix("#")) for text in texts(page, f"{selector} [data-design]")]


def points_of(designs, *names):
    """Where designs of `two_material_study` lie on these axes."""
    columns = {**designs.values, **designs.outputs, "material": designs.values["material"] == "alloy"}
    return np.column_stack([columns[name] for name in names]).astype(float).tolist()


def family_colours(page):
    read = "(badges) => badges.map((badge) => getComputedStyle(badge).backgroundColor)"
    return page.eval_on_selector_all("#families .badge", read)


def colour_at(page, panel, x, y):
    return page.eval_on_selector(f"{panel} canvas", _COLOUR, page.evaluate(_PIXEL, [panel, x, y]))


def within(page, selector, across, down):
    """The place on the screen at these shares of an element's width and height."""
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def place_of(page, panel, x, y):
    """The place on the screen of two values in a plane."""
    return np.add(within(page, f"{panel} .plot", 0, 0), page.evaluate(_PIXEL, [panel, x, y])).tolist()


def point_at(page, panel, x, y):
    """Move the pointer there, and return the tooltip's text."""
    page.mouse.move(*place_of(page, panel, x, y))
    page.wait_for_selector("#tooltip")
    return page.inner_text("#tooltip")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def type_into(page, selector, text):
    page.fill(selector, text)
    page.keyboard.press("Enter")


def saved_csv(page, section):
    with page.expect_download() as download:
        page.click(f"{section} [name=csv]")
    return list(csv.DictReader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig"))))
