"""The columns of a result in the terminal: objectives, then limits tightest first, then variables."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from manypeaks.client.designs import Result
from manypeaks.client.views import digest
from manypeaks.client.views.margins import Limit, Margin, tightest_first
from manypeaks.client.views.terminal.tables import rows_that_fit
from manypeaks.client.views.verification import format_percent
from manypeaks.core.arrays import Bools, Ints
from manypeaks.core.definition import StudyDefinition

Column = tuple[str, list[str]]

# Limits that do not bind get this many lines, or all that the variables leave of a screenful.
_CLEAR_LIMITS, _SCREENFUL = 10, 25
_SUREST = 0.9999  # a model is never certain


class Layout(NamedTuple):
    """The arguments of `print_table`."""

    columns: list[Column]
    essential: int


class ResultTables:
    def __init__(
        self, result: Result, definition: StudyDefinition, limits: Sequence[Limit], width: int
    ) -> None:
        self.result, self.definition, self._width = result, definition, width
        margins = tightest_first(limit.tightest(result.outputs[limit.name]) for limit in limits)
        self._binding = sum(margin.state in ("broken", "binding") for margin in margins)
        count = max(self._binding + _CLEAR_LIMITS, _SCREENFUL - len(definition.variables))
        self.limits, self._left_out = [margin.limit for margin in margins[:count]], margins[count:]
        self._off = digest.switched_off(definition, result.values)

    @property
    def remark(self) -> str:
        """On the limits that have no column."""
        if not self._left_out:
            return ""
        nearest = self._left_out[0]
        more = digest.counted(len(self._left_out), "more limit")
        return f"Not shown: {more}, of which the tightest is {nearest.limit}, {nearest.brief}."

    def designs(self, rows: Ints, lead: list[Column]) -> Layout:
        objectives = [(self._heading(name), self._cells(name, rows)) for name in self.definition.objectives]
        variables = [(name, self._cells(name, rows)) for name in digest.free_variables(self.definition)]
        margins = [
            list(map(limit.margin, self.result.outputs[limit.name][rows].tolist())) for limit in self.limits
        ]
        values = [self._cells(limit.name, rows) for limit in self.limits]
        chances = self._chances([rows[[place]] for place in range(len(rows))])
        return self._layout(
            [*lead, *objectives, *chances], margins, values, [*variables, *self._others(rows)]
        )

    def families(self, lead: list[Column]) -> Layout:
        """A limit shows the family's tightest design, and the chance its least sure."""
        members = [self.result.family == family.number for family in self.result.families]
        margins = [
            [limit.tightest(self.result.outputs[limit.name][rows]) for rows in members]
            for limit in self.limits
        ]
        values = [[digest.format_value(margin.value) for margin in each] for each in margins]
        objectives = [(self._heading(name), self._spans(name)) for name in self.definition.objectives]
        variables = [(name, self._spans(name)) for name in digest.free_variables(self.definition)]
        return self._layout([*lead, *objectives, *self._chances(members)], margins, values, variables)

    def _chances(self, groups: Sequence[Ints | Bools]) -> list[Column]:
        """The least of each group, in a study with a reliability."""
        if not len(self.result.chances):
            return []
        least = [self.result.chances[rows].min() for rows in groups]
        cells = ["unknown" if math.isnan(one) else format_percent(min(one, _SUREST)) for one in least]
        return [("chance as built", cells)]

    def _others(self, rows: Ints) -> list[Column]:
        """A study that only samples has nothing else to show of its outputs."""
        names = () if self.definition.scored_outputs else self.result.outputs
        return [(name, self._cells(name, rows)) for name in names]

    def _layout(
        self, first: list[Column], margins: list[list[Margin]], values: list[list[str]], last: list[Column]
    ) -> Layout:
        """Each margin stands in words beside its value, as far as that costs no row."""
        signed = [[margin.signed for margin in each] for each in margins]
        brief = [[margin.brief for margin in each] for each in margins]
        full = [list(map("{} ({})".format, *pair)) for pair in zip(values, brief, strict=True)]
        headings, essential = list(map(str, self.limits)), len(first) + self._binding
        layouts = [
            Layout([*first, *zip(headings, cells, strict=True), *last], essential)
            for cells in (full, brief, signed)
        ]
        return max(layouts, key=lambda layout: rows_that_fit(self._width, *layout))

    def _cells(self, name: str, rows: Ints) -> list[str]:
        values = {**self.result.outputs, **self.result.values}[name][rows].tolist()
        if name in self.result.errors:
            return list(map(digest.format_estimate, values, self.result.errors[name][rows].tolist()))
        off, digits = self._off.get(name), digest.digits_for(name, self.definition)
        return [
            "off" if off is not None and off[row] else digest.format_value(value, digits)
            for row, value in zip(rows, values, strict=True)
        ]

    def _spans(self, name: str) -> list[str]:
        off = self._off.get(name)
        return [
            "off"
            if off is not None and off[self.result.family == family.number].all()
            else digest.format_span(family, name)
            for family in self.result.families
        ]

    def _heading(self, objective: str) -> str:
        return f"{objective} ({self.definition.objectives[objective][:3]})"
