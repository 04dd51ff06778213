"""Collects a run's outputs from the files that it left."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from manypeaks.client.formats.reader.numbers import AmbiguousNumberError, NumberReader, match_names
from manypeaks.client.worker.simulator import dakota
from manypeaks.client.worker.simulator.documents import Document, read_document
from manypeaks.client.worker.simulator.searching import find_matches, read_end
from manypeaks.client.worker.simulator.settings import STDOUT_FILE, OutputRule, SimulatorSettings, Take
from manypeaks.core import limits
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import check_name
from manypeaks.core.errors import InputError, shorten

_COMBINE: dict[Take, Callable[[list[float]], float]] = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "min": min,
    "max": max,
    "max_abs": lambda values: max(map(abs, values)),
    "sum": sum,
    "mean": lambda values: sum(values) / len(values),
}


@dataclass
class Readings:
    """What a run gave."""

    values: dict[str, float] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # the file behind each value
    problems: dict[str, str] = field(default_factory=dict)  # why an output that was looked for has no value


@dataclass(frozen=True)
class _Found:
    """The spellings of one output in a file, and how that file writes numbers."""

    texts: list[str]
    numbers: NumberReader


class OutputReader:
    """Knows where each output of a study is found."""

    def __init__(self, settings: SimulatorSettings, definition: StudyDefinition) -> None:
        self._settings = settings
        self._variables = set(definition.variables)
        for name in settings.outputs:
            if name in self._variables:
                raise InputError(f"outputs.{name}", "is a variable's name; give the output another name")
        self._responses = dakota.response_names(settings, definition) if settings.dakota else []
        self._main_file = settings.dakota.results_file if settings.dakota else settings.output_file
        in_main = [
            name for name in self._responses or definition.required_outputs if name not in settings.outputs
        ]
        self.rules = {name: OutputRule(file=self._main_file) for name in in_main} | settings.outputs
        self._reads_main = bool(in_main) or "output_file" in settings.model_fields_set

    def read(self, folder: Path) -> Readings:
        readings = Readings()
        documents: dict[str, tuple[Document, NumberReader]] = {}
        for name, rule in self.rules.items():
            source = "standard output" if rule.file == STDOUT_FILE else rule.file
            try:
                with _as_input_error():
                    found = self._find(name, rule, folder, documents)
                readings.values[name] = _combine(name, found, rule)
                readings.sources[name] = source
            except InputError as error:
                place = f"{source} {error.field}" if error.field else source
                readings.problems[name] = f"{place} {error.problem}"
        if self._reads_main:
            with suppress(InputError, OSError):
                self._add_extras(readings, *self._document(folder, self._main_file, documents))
        return readings

    def _find(
        self, name: str, rule: OutputRule, folder: Path, documents: dict[str, tuple[Document, NumberReader]]
    ) -> _Found:
        if rule.pattern:
            texts = _search(folder / rule.file, name, rule, rule.pattern)
            # The file's other numbers tell what a comma means.
            has_comma = any("," in text for text in texts)
            nearby = re.findall(r"\d[\d.,]*\d", read_end(folder / rule.file, 8_000)) if has_comma else []
            return _Found(texts, NumberReader(texts + nearby, self._settings.decimal))
        document, numbers = self._document(folder, rule.file, documents)
        key = rule.key or name
        others = self._variables.union(self._keys(rule.file))
        spellings = (
            [key] if key in document.entries else match_names([key], document.entries, others).get(key, [])
        )
        if len(spellings) > 1:
            raise InputError("", f"has both {spellings[0]!r} and {spellings[1]!r}; choose one with `key`")
        if not spellings or not document.entries[spellings[0]]:
            names = shorten(", ".join(name for name, texts in document.entries.items() if texts), 200)
            raise InputError("", f"has no value for {key!r}" + (f" (it has: {names})" if names else ""))
        if spellings[0] in document.arrays and "take" not in rule.model_fields_set:
            raise InputError("", f"has a list for {key!r}; write one number, or choose one with `take`")
        return _Found(document.entries[spellings[0]], numbers)

    def _keys(self, file: str) -> set[str]:
        return {
            rule.key or name for name, rule in self.rules.items() if rule.file == file and not rule.pattern
        }

    def _document(
        self, folder: Path, file: str, documents: dict[str, tuple[Document, NumberReader]]
    ) -> tuple[Document, NumberReader]:
        if file not in documents:
            if self._settings.dakota and file == self._main_file:
                document = dakota.read_results(folder / file, self._responses, self._settings.dakota)
            else:
                document = read_document(folder / file, self._keys(file))
            texts = chain.from_iterable(document.entries.values())
            documents[file] = document, NumberReader(texts, self._settings.decimal, document.delimiter)
        return documents[file]

    def _add_extras(self, readings: Readings, document: Document, numbers: NumberReader) -> None:
        """Add the other numbers of the main file, except echoes of the design."""
        declared = {*self._variables, *self.rules, *self._keys(self._main_file)}
        taken = declared.union(document.arrays, *match_names(declared, document.entries).values())
        for name, texts in document.entries.items():
            if name not in taken and texts and len(readings.values) < limits.MAX_OUTPUTS:
                with suppress(InputError):
                    value = numbers.read(texts[-1])
                    if math.isfinite(value):
                        readings.values[check_name(name)] = value
                        readings.sources[name] = self._main_file


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError("", "was not written") from None
    except OSError as error:
        raise InputError("", f"cannot be read ({error.strerror})") from None


def _search(path: Path, name: str, rule: OutputRule, pattern: str) -> list[str]:
    """The matched numbers, without punctuation that a pattern's `\\S+` takes along."""
    texts: list[str] = []
    for match in find_matches(path, pattern, rule.after, rule.before):
        if rule.take == "last":
            texts.clear()
        texts.append((match[1] or "").strip().rstrip(",;"))
    if not texts:
        where = f" after {shorten(rule.after)!r}" if rule.after else ""
        raise InputError("", f"has no match for the pattern of {name!r}{where}")
    return texts


def _combine(name: str, found: _Found, rule: OutputRule) -> float:
    chosen: Mapping[str, list[str]] = {"last": found.texts[-1:], "first": found.texts[:1]}
    try:
        values = [found.numbers.read(text) for text in chosen.get(rule.take, found.texts)]
    except AmbiguousNumberError as error:
        remedy = 'set decimal = "," or "." under [simulator]'
        raise InputError("", f"is ambiguous about {name!r}: {error}; {remedy}") from None
    except InputError as error:
        raise InputError("", f"has no number for {name!r}: {error}") from None
    result = _COMBINE[rule.take](values) * rule.factor
    # min and max would pass over a NaN.
    for value in (*values, result):
        if not math.isfinite(value):
            raise InputError("", f"gives {value} for {name!r}, which is not a finite number")
    return result
