"""Builds HTML. A plain string is always text, so nothing that a user wrote can become markup."""

import html
import re
from collections.abc import Iterable, Sequence


class Html(str):
    """Markup that `tag` made."""

    __slots__ = ()


def join(*children: str) -> Html:
    return Html("".join(child if isinstance(child, Html) else breakable(child) for child in children))


def breakable(text: str) -> Html:
    """A long name gets places to wrap after its underscores, which a browser would not choose."""
    parts = re.split(r"(?<=_)(?!_)", text) if re.search(r"\S{20}", text) else [text]
    return Html("<wbr>".join(map(html.escape, parts)))


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """An element. Write `class_` for `class` and `data_family` for `data-family`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{pairs}>{join(*children)}</{name}>")


def prose(text: str) -> Html:
    """A message in which commands stand between backticks."""
    parts = re.split(r"`([^`\n]+)`", text)
    return join(*(tag("code", part) if place % 2 else part for place, part in enumerate(parts)))


def note(text: str) -> Html:
    return tag("p", prose(text), class_="note")


def bullets(lines: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", line) for line in lines))


def design_link(id_: object) -> Html:
    """On a page it opens the design's sheet."""
    return tag("a", f"#{id_}", data_design=id_, tabindex=0, role="link")


def section(id_: str, title: str, *children: str) -> Html:
    return tag("section", tag("h2", title), *children, id=id_)


def row(*cells: str, **attributes: object) -> Html:
    return tag("tr", *(tag("td", cell) for cell in cells), **attributes)


def table(headings: Sequence[str], rows: Iterable[Html]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    return tag("div", tag("table", head, tag("tbody", *rows)), class_="scroll")


def bar(start: float, end: float) -> Html:
    """A track that is filled between two shares of its length."""
    fill = tag("i", style=f"left:{start:.1%};width:{end - start:.1%}")
    return tag("span", fill, class_="bar")


def share(count: int, total: int) -> Html:
    """Such as "12 of 200", over a bar."""
    return join(f"{count:,} of {total:,}", bar(0.0, count / total) if count else "")
