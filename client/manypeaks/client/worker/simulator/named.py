"""Finds outputs by their names in one file, each in its own table or form."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import islice

from manypeaks.client.formats.reader.advice import pattern_for, pattern_within_value
from manypeaks.client.formats.reader.documents import Document, OutputFile
from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.numbers import DecimalMark
from manypeaks.client.worker.simulator.series import Series
from manypeaks.client.worker.simulator.settings import OutputRule
from manypeaks.core.errors import InputError, shorten

_AS_COLUMN = " (to be a column, it needs a header with as many names as the rows have cells)"


class NamedOutputs:
    """The outputs of one table or form are read in one pass, since a file may be long."""

    def __init__(
        self, rules: Mapping[str, OutputRule], variables: Collection[str], mark: DecimalMark | None
    ) -> None:
        self._rules, self._mark = rules, mark
        self.keys = {name: rule.key or name for name, rule in rules.items()}
        self._taken = {*variables, *self.keys.values()}
        self.found: dict[str, Series] = {}  # each has a result
        self.faults: dict[str, InputError] = {}
        self.notes: list[str] = []

    def read(self, first: Document, file: OutputFile | None) -> None:
        """What the `first` document lacks is looked for in the rest of its `file`."""
        sought = list(self._rules)
        missing = self._take_from(first, sought, file)
        while file and 0 < len(missing) < len(sought):
            sought = missing
            try:
                missing = self._take_from(file.document({self.keys[name] for name in sought}), sought, file)
            except InputError as error:
                self.faults |= dict.fromkeys(sought, error)
                return
        for name in missing:
            advice, shown = self._advice(name, file), shorten(", ".join(first.names), 200)
            detail = f" (it has: {shown})" if shown and not advice else _AS_COLUMN
            self.faults[name] = _advised(self._not_found(name, detail), advice)

    def _take_from(self, document: Document, names: list[str], file: OutputFile | None) -> list[str]:
        """Read those of these outputs that the document has, and return the others."""
        numbers = document.numbers(self._mark)
        series: dict[str, Series] = {}
        readers: dict[str, list[Series]] = defaultdict(list)
        for name in names:
            try:
                if spelling := self._spelling(document, name):
                    series[name] = Series(name, self._rules[name], numbers)
                    readers[spelling].append(series[name])
            except InputError as error:
                self.faults[name] = error
        for entry in document.entries(readers):
            for reader in readers[entry.name]:
                reader.add(entry)
        for name, values in series.items():
            self._settle(name, values, file)
        self.notes += document.notes.texts()
        return [name for name in names if name not in series and name not in self.faults]

    def _spelling(self, document: Document, name: str) -> str:
        """The name under which the file has this output. Empty if it has none."""
        key = self.keys[name]
        spellings = (
            [key] if key in document.names else match_names([key], document.names, self._taken).get(key)
        )
        if not spellings:
            return ""
        if len(spellings) > 1:
            raise InputError("", f"has both {spellings[0]!r} and {spellings[1]!r}; choose one with `key`")
        if spellings[0] in document.lists and "take" not in self._rules[name].model_fields_set:
            raise InputError("", f"has a list for {key!r}; write one number, or choose one with `take`")
        return spellings[0]

    def _settle(self, name: str, series: Series, file: OutputFile | None) -> None:
        if not series.source:
            error = self._not_found(name, ": no row with one fits the line that names it")
            self.faults[name] = _advised(error, self._advice(name, file))
            return
        try:
            series.result()
            self.found[name] = series
        except InputError as fault:
            entry = series.unreadable
            lines = islice(file.text.lines(entry.line), 1) if file and entry and entry.line else ()
            advice = next((pattern_within_value(self.keys[name], *line) for line in lines), "")
            self.faults[name] = _advised(fault, advice)

    def _not_found(self, name: str, detail: str) -> InputError:
        ends = {"after": self._rules[name].after, "before": self._rules[name].before}
        where = " and".join(f" {word} {shorten(pattern)!r}" for word, pattern in ends.items() if pattern)
        return InputError("", f"has no value for {self.keys[name]!r}{where}{detail}")

    def _advice(self, name: str, file: OutputFile | None) -> str:
        if not file or file.is_json or self._rules[name].is_optional:
            return ""
        return pattern_for(self.keys[name], file.text.lines())


def _advised(error: InputError, advice: str) -> InputError:
    return InputError(error.field, f"{error.problem}; {advice}") if advice else error
