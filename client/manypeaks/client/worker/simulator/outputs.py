"""Collects a run's outputs from the files that it left."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from manypeaks.client.formats.reader.documents import Document, read_document
from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.numbers import NumberReader
from manypeaks.client.formats.reader.patterns import find_all, find_in_sections, to_entry
from manypeaks.client.formats.reader.text import read_end
from manypeaks.client.worker.simulator import dakota
from manypeaks.client.worker.simulator.curves import load_measured, read_curve, rms_difference
from manypeaks.client.worker.simulator.series import Series
from manypeaks.client.worker.simulator.settings import STDOUT_FILE, OutputRule, SimulatorSettings
from manypeaks.core import limits
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_name
from manypeaks.core.errors import InputError, shorten

_NEARBY_CHARACTERS = 8_000
_AS_COLUMN = " (to be a column, it needs a header with as many names as the rows have cells)"


@dataclass(frozen=True)
class Source:
    """Where a value was read."""

    file: str
    line: int
    count: int = 1  # of the values that it was taken from


@dataclass
class Readings:
    """What a run gave."""

    values: dict[str, float] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)  # why an output that was looked for has no value
    doubts: list[str] = field(default_factory=list)  # signs that the study file does not say what was meant
    notes: list[str] = field(default_factory=list)  # on lines that were left out


def describe_file(file: str) -> str:
    return "standard output" if file == STDOUT_FILE else file


class OutputReader:
    """Knows where each output of a study is found."""

    def __init__(self, settings: SimulatorSettings, definition: StudyDefinition, study_folder: Path) -> None:
        self._settings = settings
        self._variables = set(definition.variables)
        for name, rule in settings.outputs.items():
            if name in self._variables:
                raise InputError(f"outputs.{name}", "is a variable's name; give the output another name")
            if name in definition.required_outputs and _is_optional(rule):
                problem = "cannot be false for an objective or a constrained output; remove it"
                raise InputError(f"outputs.{name}.required", problem)
        self._measured = load_measured(settings.outputs, study_folder)
        self._responses = dakota.response_names(settings, definition) if settings.dakota else []
        self._main_file = settings.dakota.results_file if settings.dakota else settings.output_file
        in_main = [
            name for name in self._responses or definition.required_outputs if name not in settings.outputs
        ]
        self.rules = {name: OutputRule(file=self._main_file) for name in in_main} | settings.outputs
        self.required = [
            *definition.required_outputs,
            *(name for name, rule in self.rules.items() if rule.required),
        ]
        self._reads_main = bool(in_main) or "output_file" in settings.model_fields_set
        self.files = {rule.file for rule in self.rules.values()}.union([self._main_file] * self._reads_main)

    def read(self, folder: Path) -> Readings:
        readings = Readings()
        for name, rule in self.rules.items():
            if rule.pattern:
                with _noting_problems(readings, rule.file, [name]):
                    self._search(readings, folder / rule.file, name, rule.pattern)
            elif rule.compare:
                with _noting_problems(readings, rule.file, [name]):
                    self._compare(readings, folder, name)
        by_name = {name: rule for name, rule in self.rules.items() if not (rule.pattern or rule.compare)}
        for file in sorted(self.files):
            names = [name for name, rule in by_name.items() if rule.file == file]
            if names or (file == self._main_file and self._reads_main):
                with _noting_problems(readings, file, names):
                    self._read_by_name(readings, folder, file, names)
        listed = {name: readings.values[name] for name in self.rules if name in readings.values}
        readings.values = dict(
            list((listed | readings.values).items())[: max(limits.MAX_OUTPUTS, len(listed))]
        )
        return readings

    def concerns(self, readings: Readings) -> list[str]:
        """What fails no run, but is probably not what the study file meant."""
        missing = [
            f"{name!r} is not stored, since {problem}"
            for name, problem in readings.problems.items()
            if name not in self.required and not _is_optional(self.rules[name])
        ]
        return missing + readings.doubts

    def _compare(self, readings: Readings, folder: Path, name: str) -> None:
        rule, measured = self.rules[name], self._measured[name]
        columns = str(rule.against), rule.key or name
        curve = read_curve(folder / rule.file, *columns, self._settings.decimal, table="[simulator]")
        readings.values[name] = rms_difference(curve, measured, rule.factor)
        readings.sources[name] = Source(rule.file, curve.last_line, len(curve.x))
        readings.notes += [f"{describe_file(rule.file)} has lines that were {note}" for note in curve.notes]
        readings.notes += [
            f"the measured file of {name!r} has lines that were {note}" for note in measured.notes
        ]

    def _search(self, readings: Readings, path: Path, name: str, pattern: str) -> None:
        rule = self.rules[name]

        def entries() -> Iterator[Entry]:
            matches = find_in_sections(path, pattern, rule.after, rule.before, every=rule.sections == "all")
            return (to_entry(name, found) for found in matches)

        def other_numbers() -> Iterator[str]:
            if any("," in entry.text.rstrip(",") for entry in entries()):
                yield from (entry.text for entry in entries())
                yield from re.findall(r"\d[\d.,]*\d", read_end(path, _NEARBY_CHARACTERS))

        series = Series(name, rule, NumberReader(other_numbers(), self._settings.decimal))
        for entry in entries():
            series.add(entry)
        if not series.source:
            where = f" after {shorten(rule.after)!r}" if rule.after else ""
            raise InputError("", f"has no match for the pattern of {name!r}{where}")
        _store(readings, name, rule, series)
        if rule.before and not next(find_all(path, rule.before), None):
            place = describe_file(rule.file)
            readings.doubts.append(
                f"`before` of {name!r} matched nowhere in {place}, so the search ran to its end"
            )
        if rule.after and "sections" not in rule.model_fields_set:
            headings = sum(1 for _ in find_all(path, rule.after))
            if headings > 1:
                problem = f"`after` of {name!r} matched {headings} times in {describe_file(rule.file)}"
                remedy = 'set sections = "all" to search them all, or "last" if that is meant'
                readings.doubts.append(f"{problem}, and only the last section was searched; {remedy}")

    def _read_by_name(self, readings: Readings, folder: Path, file: str, names: list[str]) -> None:
        """All of a file's outputs in one pass, since it may be long."""
        keys = {name: self.rules[name].key or name for name in names}
        if self._settings.dakota and file == self._main_file:
            document = dakota.read_results(folder / file, self._responses, self._settings.dakota)
        else:
            document = read_document(folder / file, set(keys.values()))
        numbers = document.numbers(self._settings.decimal)
        series = {name: Series(name, self.rules[name], numbers) for name in names}
        readers: dict[str, list[Series]] = defaultdict(list)
        for name, key in keys.items():
            with _noting_problems(readings, file, [name]):
                readers[self._spelling(document, key, keys.values(), self.rules[name])].append(series[name])
        for entry in document.entries(readers):
            for reader in readers[entry.name]:
                reader.add(entry)
        for name in (name for name in names if name not in readings.problems):
            with _noting_problems(readings, file, [name]):
                if not series[name].source:
                    raise InputError("", f"has no value for {keys[name]!r}: its column has no rows with one")
                _store(readings, name, self.rules[name], series[name])
        readings.notes += [
            f"{describe_file(file)} has lines that were {note}" for note in document.notes.texts()
        ]
        if file == self._main_file and self._reads_main:
            self._add_extras(readings, document, numbers, keys.values())

    def _spelling(self, document: Document, key: str, keys: Iterable[str], rule: OutputRule) -> str:
        """The name under which the file has this key."""
        others = self._variables.union(keys)
        spellings = (
            [key] if key in document.names else match_names([key], document.names, others).get(key, [])
        )
        if len(spellings) > 1:
            raise InputError("", f"has both {spellings[0]!r} and {spellings[1]!r}; choose one with `key`")
        if not spellings:
            names = shorten(", ".join(document.names), 200)
            raise InputError(
                "", f"has no value for {key!r}" + (f" (it has: {names})" if names else _AS_COLUMN)
            )
        if spellings[0] in document.lists and "take" not in rule.model_fields_set:
            raise InputError("", f"has a list for {key!r}; write one number, or choose one with `take`")
        return spellings[0]

    def _add_extras(
        self, readings: Readings, document: Document, numbers: NumberReader, keys: Iterable[str]
    ) -> None:
        """Add the other numbers of the main file, except echoes of the design."""
        declared = {*self._variables, *self.rules, *keys}
        taken = declared.union(document.lists, *match_names(declared, document.names).values())
        for name, entry in document.last.items():
            if name not in taken and is_name(name) and not entry.doubt:
                with suppress(InputError):
                    if math.isfinite(value := numbers.read(entry.text)):
                        readings.values[name] = value
                        readings.sources[name] = Source(self._main_file, entry.line)


def _is_optional(rule: OutputRule) -> bool:
    """Whether the study file itself says that a run may lack this output."""
    return "required" in rule.model_fields_set and not rule.required


def _store(readings: Readings, name: str, rule: OutputRule, series: Series) -> None:
    assert series.source
    readings.values[name] = series.result()
    readings.sources[name] = Source(rule.file, series.source.line, series.count)


@contextmanager
def _noting_problems(readings: Readings, file: str, names: list[str]) -> Iterator[None]:
    """Turn a fault of a file into the reason why these outputs have no value."""
    try:
        yield
        return
    except FileNotFoundError:
        problem = "was not written"
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
    except InputError as error:
        problem = f"{error.field} {error.problem}".lstrip()
    readings.problems |= dict.fromkeys(names, f"{describe_file(file)} {problem}")
