"""Collects a run's outputs from the files that it left."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from manypeaks.client.formats.reader.documents import Document, OutputFile
from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.numbers import NumberReader
from manypeaks.client.formats.reader.patterns import Section, find_all, find_in_sections, to_entry
from manypeaks.client.formats.reader.text import read_end
from manypeaks.client.worker.attempts import foreign_outputs, left_out, outputs_of
from manypeaks.client.worker.simulator import dakota
from manypeaks.client.worker.simulator.curves import load_measured, read_curve, rms_difference
from manypeaks.client.worker.simulator.named import NamedOutputs
from manypeaks.client.worker.simulator.series import Series
from manypeaks.client.worker.simulator.settings import STDOUT_FILE, OutputRule, SimulatorSettings
from manypeaks.core import limits
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_name
from manypeaks.core.errors import InputError, shorten

_NEARBY_CHARACTERS = 8_000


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
    left_out: list[str] = field(default_factory=list)  # the outputs of analyses that a whole design lacks


def describe_file(file: str) -> str:
    return "standard output" if file == STDOUT_FILE else file


class OutputReader:
    """Knows where each output of a study is found."""

    def __init__(
        self,
        settings: SimulatorSettings,
        definition: StudyDefinition,
        study_folder: Path,
        analysis: str | None = None,
    ) -> None:
        self._settings = settings
        self._variables = set(definition.variables)
        self._foreign, needed = foreign_outputs(definition, analysis), outputs_of(definition, analysis)
        self._needed, self._owners = needed, definition.analysis_set.owners
        for name, rule in settings.outputs.items():
            if name in self._variables:
                raise InputError(f"outputs.{name}", "is a variable's name; give the output another name")
            if name in needed and rule.is_optional:
                kind = (
                    "an output that the analysis lists"
                    if analysis
                    else "an objective or a constrained output"
                )
                raise InputError(f"outputs.{name}.required", f"cannot be false for {kind}; remove it")
        self._measured = load_measured(settings.outputs, study_folder)
        self._responses = dakota.response_names(settings, definition, analysis) if settings.dakota else []
        self._main_file = settings.dakota.results_file if settings.dakota else settings.output_file
        in_main = [name for name in self._responses or needed if name not in settings.outputs]
        self.rules = {name: OutputRule(file=self._main_file) for name in in_main} | settings.outputs
        self.required = [*needed, *(name for name, rule in self.rules.items() if rule.required)]
        names_none = not (self.rules or definition.scored_outputs)  # as a study that only samples may
        self._reads_main = bool(in_main) or names_none or "output_file" in settings.model_fields_set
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
        for (file, section), names in self._by_place().items():
            with _noting_problems(readings, file, names):
                self._read_by_name(readings, folder, file, section, names)
        for name, rule in self.rules.items():
            if name in readings.values:
                readings.doubts += _doubts_about_section(name, rule, folder / rule.file)
        for name in left_out(self._needed, self._owners, readings.values):
            readings.doubts.append(f"{name!r} is left out, since {readings.problems.pop(name)}")
            readings.left_out.append(name)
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
            if name not in self.required and not self.rules[name].is_optional
        ]
        return missing + readings.doubts

    def _compare(self, readings: Readings, folder: Path, name: str) -> None:
        rule, measured = self.rules[name], self._measured[name]
        columns = str(rule.against), rule.key or name
        file = OutputFile(folder / rule.file, columns, _section(rule))
        curve = read_curve(file, *columns, self._settings.decimal, table="[simulator]")
        readings.values[name] = rms_difference(curve, measured, rule.factor)
        readings.sources[name] = Source(rule.file, curve.last_line, len(curve.x))
        readings.notes += [f"{describe_file(rule.file)} has lines that were {note}" for note in curve.notes]
        readings.notes += [
            f"the measured file of {name!r} has lines that were {note}" for note in measured.notes
        ]

    def _search(self, readings: Readings, path: Path, name: str, pattern: str) -> None:
        rule = self.rules[name]

        def entries() -> Iterator[Entry]:
            matches = find_in_sections(path, pattern, _section(rule))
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

    def _by_place(self) -> dict[tuple[str, Section], list[str]]:
        """The outputs that are read by name, by their file and section."""
        places: dict[tuple[str, Section], list[str]] = defaultdict(list)
        if self._reads_main:
            places[self._main_file, Section()] = []
        for name, rule in self.rules.items():
            if not (rule.pattern or rule.compare):
                places[rule.file, _section(rule)].append(name)
        return places

    def _read_by_name(
        self, readings: Readings, folder: Path, file: str, section: Section, names: list[str]
    ) -> None:
        named = NamedOutputs(
            {name: self.rules[name] for name in names}, self._variables, self._settings.decimal
        )
        is_main = (file, section) == (self._main_file, Section())
        if self._settings.dakota and is_main:
            source, document = (
                None,
                dakota.read_results(folder / file, self._responses, self._settings.dakota),
            )
        else:
            source = OutputFile(folder / file, named.keys.values(), section)
            document = source.document({*named.keys.values()})
        named.read(document, source)
        for name, series in named.found.items():
            _store(readings, name, self.rules[name], series)
        readings.problems |= {name: _describe_fault(file, fault) for name, fault in named.faults.items()}
        readings.notes += [f"{describe_file(file)} has lines that were {note}" for note in named.notes]
        if is_main and self._reads_main:
            self._add_extras(readings, document, named.keys.values())

    def _add_extras(self, readings: Readings, document: Document, keys: Iterable[str]) -> None:
        """Add the other numbers of the main file, except echoes of the design."""
        numbers = document.numbers(self._settings.decimal)
        declared = {*self._variables, *self._foreign, *self.rules, *keys}
        taken = declared.union(document.lists, *match_names(declared, document.names).values())
        for name, entry in document.last.items():
            if name not in taken and is_name(name) and not entry.doubt:
                with suppress(InputError):
                    if math.isfinite(value := numbers.read(entry.text)):
                        readings.values[name] = value
                        readings.sources[name] = Source(self._main_file, entry.line)


def _section(rule: OutputRule) -> Section:
    return Section(rule.after, rule.before, every=rule.sections == "all")


def _doubts_about_section(name: str, rule: OutputRule, path: Path) -> Iterator[str]:
    place = describe_file(rule.file)
    if rule.before and not next(find_all(path, rule.before), None):
        yield f"`before` of {name!r} matched nowhere in {place}, so the search ran to its end"
    if rule.after and "sections" not in rule.model_fields_set:
        headings = sum(1 for _ in find_all(path, rule.after))
        if headings > 1:
            problem = f"`after` of {name!r} matched {headings} times in {place}"
            remedy = 'set sections = "all" to search them all, or "last" if that is meant'
            yield f"{problem}, and only the last section was searched; {remedy}"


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
        fault = InputError("", "was not written")
    except OSError as error:
        fault = InputError("", f"cannot be read ({error.strerror})")
    except InputError as error:
        fault = error
    readings.problems |= dict.fromkeys(names, _describe_fault(file, fault))


def _describe_fault(file: str, fault: InputError) -> str:
    return " ".join(filter(None, (describe_file(file), fault.field, fault.problem)))
