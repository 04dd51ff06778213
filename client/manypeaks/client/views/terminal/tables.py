"""Tables that fit the terminal, and in which users' text stays text."""

from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from manypeaks.client.formats.reader.text import escape_controls

# Each column's heading and cells.
Columns = Sequence[tuple[str, Sequence[str]]]

_WIDEST_CELL = 31
_NARROWEST_HEADING = 11
_MOST_LINES = 30
_GUTTER = 2


def plain(text: str, style: str = "") -> Text:
    """Text that is read neither as markup nor, by the terminal, as an escape sequence."""
    return Text(escape_controls(text), style=style)


def rows_that_fit(width: int, columns: Columns, essential: int = 0) -> int:
    """How many rows `print_table` would show."""
    return _arrange(width, columns, essential)[1]


def print_table(console: Console, columns: Columns, essential: int = 0) -> None:
    """Print headed columns, the most important first. A last line says what did not fit.

    The first `essential` columns are shown however long the table gets.
    """
    lines, shown_rows, shown_columns = _arrange(console.width, columns, essential)
    console.print(_to_table(lines))
    _print_omissions(console, columns, len(columns[0][1]) - shown_rows, shown_columns)


def fitted_table(width: int, columns: Columns) -> Table:
    return _to_table(_arrange(width, columns, 0)[0])


def _to_table(lines: Sequence[Sequence[str]]) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 0, 0, 1)
    )
    for position, heading in enumerate(lines[0]):
        table.add_column(plain(heading), justify="right" if position else "left", no_wrap=True)
    for line in lines[1:]:
        table.add_row(*map(plain, line))
    return table


def _arrange(width: int, columns: Columns, essential: int) -> tuple[list[Sequence[str]], int, int]:
    """The lines to print, and how many rows and columns they show. A wide table is turned on its side."""
    cells = [[_shorten(text) for text in (heading, *texts)] for heading, texts in columns]
    upright = _fit(list(zip(*cells, strict=True))[: _MOST_LINES + 1], width)
    turned = _fit(_turned(width, columns[: max(_MOST_LINES + 1, essential)]), width)
    # Whole designs are worth more than many designs with variables missing.
    if len(turned) > len(upright[0]) and len(turned[0]) > 1:
        return turned, len(turned[0]) - 1, len(turned)
    return upright, len(upright) - 1, len(upright[0])


def _turned(width: int, columns: Columns) -> list[list[str]]:
    """A line for each column. The headings take the room that the cells leave, but leave room for one."""
    cells = [list(map(_shorten, texts)) for _, texts in columns]
    widths = [_GUTTER + max(map(cell_len, row)) for row in zip(*cells, strict=True)]
    room = min(max(width - sum(widths), _WIDEST_CELL), max(width - sum(widths[:1]), _NARROWEST_HEADING))
    return [[_shorten(heading, room), *texts] for (heading, _), texts in zip(columns, cells, strict=True)]


def _print_omissions(console: Console, columns: Columns, hidden_rows: int, shown_columns: int) -> None:
    names = [_shorten(name) for name, _ in columns[shown_columns:]]
    parts = (
        [f"{hidden_rows:,} more after {columns[0][0]} {columns[0][1][-hidden_rows - 1]}"]
        if hidden_rows
        else []
    )
    if names:
        parts.append(", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else ""))
    if parts:
        console.print(plain(f"Not shown: {'; '.join(parts)}. See `manypeaks report` or `export`.", "dim"))


def _shorten(text: str, widest: int = _WIDEST_CELL) -> str:
    """Names that are long often differ only at their ends, so the middle goes."""
    half = (widest - 1) // 2
    return text if len(text) <= widest else f"{text[:half]}~{text[-half:]}"


def _fit(lines: Sequence[Sequence[str]], width: int) -> list[Sequence[str]]:
    """The lines, cut after the last column that fits."""
    used, count = -_GUTTER, 0
    for column in zip(*lines, strict=True):
        used += _GUTTER + max(map(cell_len, column))
        if used > width:
            break
        count += 1
    return [line[: max(count, 1)] for line in lines]
