"""Dakota's parameters and results files, so that an analysis driver runs unchanged."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.formats.reader.documents import Document, Listing
from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.numbers import is_numeral
from manypeaks.client.formats.reader.text import decode_text
from manypeaks.client.worker.attempts import outputs_of
from manypeaks.client.worker.simulator.settings import DakotaSettings, SimulatorSettings
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten

# Dakota lets the results file decide after any exit status but 255.
SUCCESS_CODES = tuple(range(255))

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
_CONTINUOUS, _INTEGER_RANGE, _INTEGER_SET, _STRING_SET, _REAL_SET = range(5)


def response_names(
    settings: SimulatorSettings, definition: StudyDefinition, analysis: str | None
) -> list[str]:
    """The driver's responses in order: as listed, or else the outputs that its runs must give."""
    needed = [name for name in outputs_of(definition, analysis) if name not in settings.outputs]
    listed = settings.dakota.responses if settings.dakota else None
    names = needed if listed is None else list(listed)
    for name in needed:
        if name not in names:
            raise InputError("dakota.responses", f"lacks {name!r}; list every response in the driver's order")
    for name in names:
        if names.count(name) > 1 or name in definition.variables:
            raise InputError("dakota.responses", f"{name!r} is used twice; give each its own name")
    for name in (*definition.variables, *names):
        if " " in name:
            raise InputError("dakota", f"Dakota's files allow no blank in the name {name!r}; rename it")
    return names


def with_file_names(step: Sequence[str], settings: DakotaSettings) -> list[str]:
    """A driver's command line as Dakota completes it."""
    files = [settings.parameters_file, settings.results_file]
    words = [word.replace("{PARAMETERS}", files[0]).replace("{RESULTS}", files[1]) for word in step]
    return words if settings.verbatim else words + files


def _kind(variable: Variable) -> int:
    if variable.values is None:
        return _INTEGER_RANGE if variable.is_whole else _CONTINUOUS
    return _STRING_SET if variable.labels else _INTEGER_SET if variable.is_whole else _REAL_SET


class ParametersFile:
    """Writes designs as Dakota does, down to the columns and the order of variables."""

    def __init__(
        self, settings: DakotaSettings, variables: Mapping[str, Variable], responses: list[str], driver: str
    ) -> None:
        self._aprepro = settings.aprepro
        self._names = sorted(variables, key=lambda name: _kind(variables[name]))
        continuous = [name for name in self._names if _kind(variables[name]) == _CONTINUOUS]
        components = enumerate(settings.analysis_components, 1)
        self._requests = [
            *self._block("functions", [(f"ASV_{i}:{name}", 1) for i, name in enumerate(responses, 1)]),
            *self._block("derivative_variables", [(f"DVV_{i}:{x}", i) for i, x in enumerate(continuous, 1)]),
            *self._block("analysis_components", [(f"AC_{i}:{driver}", text) for i, text in components]),
        ]

    def render(self, candidate: Candidate) -> str:
        variables = self._block("variables", [(name, candidate.values[name]) for name in self._names])
        ending = [self._heading("eval_id", candidate.id), self._heading("metadata", 0)]
        return "".join([*variables, *self._requests, *ending])

    def _block(self, tag: str, entries: Sequence[tuple[str, Value]]) -> list[str]:
        return [self._heading(tag, len(entries)), *(self._line(*entry) for entry in entries)]

    def _heading(self, tag: str, number: int) -> str:
        return self._line(_APREPRO_TAGS[tag] if self._aprepro else tag, number)

    def _line(self, tag: str, value: Value) -> str:
        text = f"{value:.15e}" if isinstance(value, float) else str(value)
        if not self._aprepro:
            return f"{'':21}{text:>22} {tag}\n"
        text = f'{"":21}"{text}"' if isinstance(value, str) else text
        return f"{'':20}{{ {tag:<15} = {text:>22} }}\n"


def read_results(path: Path, responses: list[str], settings: DakotaSettings) -> Document:
    """One number for each response, by position. Raises `InputError` for a failure or a malformed file."""
    text = decode_text(path.read_bytes())
    if text.lstrip()[:4].lower() == "fail":
        raise InputError("", f"reports a failure: {shorten(' '.join(text.split()), 300)}")
    numbers: list[Entry] = []
    labels: list[str] = []
    # Gradients and Hessians stand in brackets. None are asked for, but some drivers always write them.
    lines = enumerate(re.split(r"(?<!\S)\[", text)[0].split("\n"), 1)
    for number, word in ((number, word) for number, line in lines for word in line.split()):
        if is_numeral(word):
            numbers.append(Entry("", word, number))
            labels.append("")
        elif labels and not labels[-1]:
            labels[-1] = word
        else:
            raise InputError("", f"has {shorten(word)!r} where a number should be")
    expected = shorten(", ".join(responses), 300)
    if len(numbers) != len(responses):
        problem = f"has {len(numbers)} values for {len(responses)} responses ({expected})"
        raise InputError("", f"{problem}; list the driver's responses in dakota.responses")
    shuffled = settings.responses is None and sorted(labels) == sorted(responses)
    if labels != responses and (settings.labeled or shuffled):
        problem = f"has the labels {shorten(', '.join(labels), 300)!r} in place of {expected!r}"
        raise InputError("", f"{problem}; list the driver's responses, in its order, in dakota.responses")
    return Listing(
        lambda: (entry._replace(name=name) for name, entry in zip(responses, numbers, strict=True))
    )
