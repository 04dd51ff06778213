"""Where rows have names, "Mean" may be a footer or a load case. The numbers tell which."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.numbers import possible_values
from manypeaks.core.errors import shorten

# A footer is often rounded, or made from values that are shown rounded.
_ROUNDING = 0.01


@dataclass
class _Tally:
    count: int = 0
    total: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    def add(self, value: float) -> None:
        self.count, self.total = self.count + 1, self.total + value
        self.low, self.high = min(self.low, value), max(self.high, value)

    def explains(self, label: str, value: float) -> bool:
        if not self.count:
            return False
        if vocabulary.EXTREME.fullmatch(label):
            return value in (self.low, self.high)
        expected = self.total / self.count if vocabulary.HINT_OF_MEAN.search(label) else self.total
        return math.isclose(value, expected, rel_tol=_ROUNDING)


class _Tallies:
    """Of each column: all rows so far, and those since the latest footer."""

    def __init__(self, columns: Collection[int]) -> None:
        self._all = {column: _Tally() for column in columns}
        self.start_group()

    def start_group(self) -> None:
        self._group = {column: _Tally() for column in self._all}

    def add(self, row: Row) -> None:
        for column in self._all:
            for value in possible_values(row.cell(column))[:1]:
                self._all[column].add(value)
                self._group[column].add(value)

    def explain(self, label: str, row: Row) -> bool:
        filled = [column for column in self._all if row.cell(column)]
        return bool(filled) and all(
            any(
                tallies[column].explains(label, value)
                for tallies in (self._all, self._group)
                for value in possible_values(row.cell(column))
            )
            for column in filled
        )


def settle_footers(rows: Iterable[Row], columns: Collection[int], lead: int) -> Iterator[Row]:
    """Give each `footer?` its kind. It is a footer if it sums up the `columns` of the rows above it."""
    tallies, in_footer = _Tallies(columns), False
    are_cases = False  # a Minimum among the rows makes a last Maximum a load case too
    held: list[Row] = []  # named like footers, but their numbers say otherwise
    for row in rows:
        if row.kind == "footer?":
            label = vocabulary.plain_words(row.cell(lead))
            if in_footer or tallies.explain(label, row):
                is_sum = not (vocabulary.HINT_OF_MEAN.search(label) or vocabulary.STATISTIC.match(label))
                yield row._replace(kind="total" if is_sum else "statistic", doubt="")
                in_footer = True
                continue
            if _is_plainly_named(label) and (not are_cases or vocabulary.TOTAL.fullmatch(label)):
                held.append(row._replace(doubt=f"the row {shorten(row.cell(lead))!r} may be a footer"))
                continue
            row = row._replace(kind="row")
        if row.kind == "row":
            if in_footer:
                tallies.start_group()
            for earlier in [*(_among_rows(footer, lead) for footer in held), row]:
                tallies.add(earlier)
                yield earlier
            held, in_footer, are_cases = [], False, are_cases or bool(held)
        else:
            yield row
    yield from held


def _is_plainly_named(label: str) -> bool:
    is_extreme = label.startswith(("min", "max")) and vocabulary.EXTREME.fullmatch(label)
    return bool(is_extreme or vocabulary.TOTAL.match(label) or vocabulary.AVERAGE.fullmatch(label))


def _among_rows(row: Row, lead: int) -> Row:
    """Footers come last, so this is a row. But a plain "Total" may close a group."""
    is_subtotal = vocabulary.TOTAL.fullmatch(row.cell(lead).rstrip(":"))
    return row if is_subtotal else row._replace(kind="row", doubt="")
