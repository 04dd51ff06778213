"""Which analysis each row of an import is a run of. A stand-in's run must never pass for a real one."""

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.formats.exchange.cells import as_label
from manypeaks.client.formats.reader.entries import Row, name_lines
from manypeaks.client.formats.reader.numbers import is_numeral
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import InputError, shorten, suggest

Analyses = NDArray[np.object_]  # a name for each row, which is empty for a whole design


class RowAnalyses:
    """From the file's column at `place`, if it has one, unless the user has `chosen` one for all rows."""

    def __init__(self, definition: StudyDefinition, place: int | None, chosen: str | None) -> None:
        self._names, self._set, self._place = tuple(definition.analyses), definition.analysis_set, place
        self._chosen = self._set.check_name(chosen, "--analysis") if chosen else ""
        self._stated: list[str] = []
        self._first_lines: dict[str, int] = {}
        self.notes: list[str] = []

    def add(self, row: Row) -> None:
        if self._place is not None:
            self._stated.append(name := as_label(str(row.cell(self._place)), self._names))
            self._first_lines.setdefault(name, row.line)

    @property
    def is_stated(self) -> bool:
        """A column of numbers is an output that happens to have this heading."""
        return any(name in self._names or (name and not is_numeral(name)) for name in self._first_lines)

    def settle(self, count: int) -> Analyses:
        if self.is_stated and not self._chosen:
            self._check_stated()
            return np.array(self._stated, object)
        stated = list(filter(None, self._first_lines)) if self.is_stated else []
        if stated[1:]:
            problem = f"is a run of {shorten(stated[1])!r}, so the file has several analyses"
            raise InputError(f"line {self._first_lines[stated[1]]}", f"{problem}; leave out --analysis")
        if stated and stated != [self._chosen]:
            self.notes.append(f"the runs of {shorten(stated[0])!r} were read as runs of {self._chosen!r}")
        return np.full(count, self._chosen, object)

    def _check_stated(self) -> None:
        for name, line in self._first_lines.items():
            # As below a merged cell, where it would mean the same as above.
            if not name:
                raise InputError(f"line {line}", "names no analysis, though other rows do; fill it in")
            if name not in self._names:
                problem = f"is a run of {shorten(name)!r}, which is no analysis of this study"
                remedy = (
                    suggest(name, self._names) if self._names else "if the runs are real, remove that column"
                )
                raise InputError(f"line {line}", f"{problem}; {remedy}")

    def owes(self, analyses: Analyses, output: str) -> Bools:
        """The rows that may have this output."""
        others = [name for name in self._names if output not in self._set.outputs[name]]
        return ~np.isin(analyses, others)

    def leave_out_others(self, analyses: Analyses, outputs: dict[str, Floats], lines: Ints) -> Bools:
        """Blank the outputs that a row's analysis does not give. Returns the rows to keep."""
        given = {name: ~np.isnan(outputs[name]) for name in self._set.owners}
        foreign = {name: has & ~self.owes(analyses, name) for name, has in given.items()}
        keep: Bools = (analyses == "") | np.any([given[name] & ~foreign[name] for name in given], axis=0)
        # In a table of designs, some may just have skipped the chosen analysis.
        is_doubtful = not (self._chosen and keep.any())
        for name, rows in foreign.items():
            output = f"an output of {self._set.owners[name]!r}"
            for row in np.flatnonzero(rows & ~keep & is_doubtful)[:1]:
                problem = f"has {name!r}, which is {output}, and none of {analyses[row]!r}"
                raise InputError(f"line {lines[row]}", f"{problem}; check which analysis these runs are of")
            if rows.any():
                outputs[name][rows] = np.nan
                self.notes.append(
                    f"{name!r} was left out, being {output}: {name_lines(lines[rows].tolist())}"
                )
        if not keep.all():
            self.notes.append(
                f"left out, having no output of their analysis: {name_lines(lines[~keep].tolist())}"
            )
        return keep
