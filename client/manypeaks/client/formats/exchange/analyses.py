"""Which analysis each row of an import is a run of. A stand-in's run must never pass for a real one."""

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.formats.exchange.cells import as_label
from manypeaks.client.formats.reader.entries import Row, name_lines
from manypeaks.client.formats.reader.numbers import is_numeral
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import InputError, shorten, suggest


class RowAnalyses:
    """From the file's column at `place`, if it has one, unless the user has `chosen` one for all rows."""

    def __init__(self, definition: StudyDefinition, place: int | None, chosen: str | None) -> None:
        self._definition, self._place = definition, place
        self._chosen = definition.analysis_set.check_name(chosen, "--analysis") if chosen else ""
        self._stated: list[str] = []
        self._first_lines: dict[str, int] = {}
        self.notes: list[str] = []

    def add(self, row: Row) -> None:
        if self._place is not None:
            cell, names = str(row.cell(self._place)), tuple(self._definition.analyses)
            name = as_label(cell, names)
            # A column of numbers is an output that happens to have this heading.
            self._stated.append(name := "" if is_numeral(cell) and name not in names else name)
            if name:
                self._first_lines.setdefault(name, row.line)

    @property
    def is_stated(self) -> bool:
        return bool(self._first_lines)

    def settle(self, count: int) -> NDArray[np.object_]:
        """Each row's analysis, or "" for a whole design."""
        others = [name for name in self._first_lines if name != self._chosen]
        if self._chosen and others:
            if len(self._first_lines) > 1:
                problem = f"is a run of {shorten(others[0])!r}, and the file has several analyses"
                raise InputError(f"line {self._first_lines[others[0]]}", f"{problem}; leave out --analysis")
            self.notes.append(
                f"the file's runs of {shorten(others[0])!r} were read as runs of {self._chosen!r}"
            )
        elif unknown := [name for name in others if name not in self._definition.analyses]:
            names = list(self._definition.analyses)
            remedy = (
                f"pass --analysis NAME, or mend it ({suggest(unknown[0], names)})"
                if names
                else "remove that column"
            )
            problem = f"is a run of {shorten(unknown[0])!r}, which is no analysis of this study"
            raise InputError(f"line {self._first_lines[unknown[0]]}", f"{problem}; {remedy}")
        return (
            np.array(self._stated, object)
            if others and not self._chosen
            else np.full(count, self._chosen, object)
        )

    def owes(self, analyses: NDArray[np.object_], output: str) -> Bools:
        """The rows that may have this output."""
        owed, table = np.ones(len(analyses), np.bool_), self._definition.analysis_set
        for name in filter(None, {self._chosen} if self._chosen else self._first_lines):
            if output in table.owners and output not in table.outputs[name]:
                owed[analyses == name] = False
        return owed

    def leave_out_others(
        self, analyses: NDArray[np.object_], outputs: dict[str, Floats], lines: Ints
    ) -> None:
        """Blank the outputs that a row's analysis does not give. A row that has only those is misfiled."""
        given = {name: ~np.isnan(outputs[name]) for name in self._definition.analysis_set.owners}
        foreign = {name: has & ~self.owes(analyses, name) for name, has in given.items()}
        has_own = np.any([given[name] & ~foreign[name] for name in given], axis=0)
        for name, rows in foreign.items():
            owner = self._definition.analysis_set.owners[name]
            for row in np.flatnonzero(rows & ~has_own)[:1]:
                problem = f"has {name!r}, which is an output of {owner!r}, and none of {analyses[row]!r}"
                raise InputError(f"line {lines[row]}", f"{problem}; check which analysis these runs are of")
            if rows.any():
                outputs[name][rows] = np.nan
                self.notes.append(
                    f"{name!r} was left out, being an output of {owner!r}: {name_lines(lines[rows].tolist())}"
                )
