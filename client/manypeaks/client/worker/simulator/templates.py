"""Text with `{{name}}` placeholders, and numbers fitted to fixed-width fields."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from manypeaks.client.formats.reader.names import match_names
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten, suggest

_LITERAL_BRACES = '{{"{{"}}'
_PLACEHOLDER = re.compile(re.escape(_LITERAL_BRACES) + r"|\{\{(?P<inside>[^{}\n]+)\}(?P<closed>\}?)")
# Python's format specification, up to its width.
_WIDTH = re.compile(r"(?:.?(?P<align>[<>^=]))?[-+ ]?z?#?0?(?P<width>\d*).*")
_BARE_WIDTH = re.compile(r"[<>^]?[1-9]\d*")
_MAX_WIDTH = 1_000
# A field too narrow to hold a bound this closely is a mistake.
_WORST_ROUNDING = 0.05


def fit_number(value: float, width: int) -> str:
    """The closest spelling of a real number in so many characters. Raises `ValueError` if none fits.

    It always has a decimal point, without which Fortran's F and E formats would shift the digits.
    """
    plain = repr(value)
    if len(plain) <= width and "." in plain:
        return plain
    fitting = [text for text in _spellings(value, width) if len(text) <= width]
    if not fitting:
        raise ValueError(f"{value!r} does not fit in {width} columns")
    return min(fitting, key=lambda text: abs(float(text) - value))


def _spellings(value: float, width: int) -> Iterator[str]:
    """The most usual first, since the first of equally close ones is taken."""
    fixed = [f"{value:#.{decimals}f}" for decimals in range(width)]
    yield from fixed
    for decimals in range(min(width, 17)):
        digits, exponent = f"{value:#.{decimals}e}".split("e")
        yield f"{digits}e{int(exponent)}"
    yield from (text.replace("0.", ".", 1) for text in fixed[1:] if text.startswith(("0.", "-0.")))


@dataclass(frozen=True)
class _Field:
    name: str
    specification: str
    width: int  # 0: any
    align: str

    def render(self, value: Value) -> str:
        if not _BARE_WIDTH.fullmatch(self.specification):
            text = format(value, self.specification)
            if not self.width or len(text) <= self.width:
                return text
        text = fit_number(value, self.width) if isinstance(value, float) else str(value)
        if len(text) > self.width:
            raise ValueError(f"{value!r} does not fit in {self.width} columns")
        return format(text, f"{self.align or ('<' if isinstance(value, str) else '>')}{self.width}")


class Template:
    """Text whose placeholders have been checked against a study's variables."""

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        self._parts: list[str | _Field] = []
        position = 0
        for match in _PLACEHOLDER.finditer(text):
            try:
                self._parts += [text[position : match.start()], _parse_placeholder(match, variables)]
            except ValueError as error:
                line = text.count("\n", 0, match.start()) + 1
                place = f"line {line}" if "\n" in text else ""
                raise InputError(place, f"{shorten(match[0])} {error}") from None
            position = match.end()
        self._parts.append(text[position:])

    @property
    def names(self) -> set[str]:
        """The variables that it uses."""
        return {part.name for part in self._parts if isinstance(part, _Field)}

    def render(self, values: Mapping[str, Value]) -> str:
        return "".join(
            part if isinstance(part, str) else part.render(values[part.name]) for part in self._parts
        )

    def filled_lines(self, values: Mapping[str, Value]) -> dict[int, str]:
        """The rendered lines that held a placeholder, by their number."""
        lines = self.render(values).split("\n")
        filled, number = {}, 1
        for part in self._parts:
            if isinstance(part, str):
                number += part.count("\n")
            else:
                filled[number] = lines[number - 1]
        return filled


def _parse_placeholder(match: re.Match[str], variables: Mapping[str, Variable]) -> str | _Field:
    if match[0] == _LITERAL_BRACES:
        return "{{"
    written, specification = match["inside"].strip(), ""
    if written not in variables and ":" in written:
        written, specification = (part.strip() for part in written.rsplit(":", 1))
    names = [written] if written in variables else list(match_names(variables, [written]))
    if not match["closed"]:
        if names:
            raise ValueError("lacks a closing brace; add it")
        return match[0]
    if not names:
        raise ValueError(
            f"is no variable (for plain braces write {_LITERAL_BRACES}); {suggest(written, variables)}"
        )
    layout = _WIDTH.fullmatch(specification)
    assert layout  # its last group takes anything
    field = _Field(names[0], specification, int(layout["width"] or 0), (layout["align"] or "").strip("="))
    _check_field(field, variables[field.name])
    return field


def _check_field(field: _Field, variable: Variable) -> None:
    """Try the extreme values now, so that no run finds its field too narrow."""
    if any(int(number) > _MAX_WIDTH for number in re.findall(r"\d+", field.specification)):
        raise ValueError(f"asks for over {_MAX_WIDTH} characters; narrow it")
    bounds = [bound for bound in (variable.min, variable.max) if bound is not None]
    for value in variable.values or [int(bound) if variable.is_whole else bound for bound in bounds]:
        try:
            plain = format(value, field.specification)
        except (ValueError, OverflowError):
            remedy = "give a width such as :10, or a Python format such as :.4e"
            raise ValueError(f"cannot format {value!r}; {remedy}") from None
        try:
            text = field.render(value)
        except ValueError as error:
            raise ValueError(f"is too narrow: {error}; widen it or change the variable") from None
        if (
            isinstance(value, float)
            and text != plain
            and abs(float(text) - value) > _WORST_ROUNDING * abs(value)
        ):
            raise ValueError(f"is too narrow: {value!r} would become {text.strip()}; widen it")
