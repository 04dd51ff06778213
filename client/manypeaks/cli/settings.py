"""Designs that are given on the command line, as NAME=VALUE."""

from collections.abc import Mapping

import numpy as np

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.reader.numbers import NumberReader
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import DesignColumns, read_design, write_values


def choose_design(
    definition: StudyDefinition, stored: Mapping[str, Value], settings: list[str]
) -> tuple[dict[str, Value], Floats]:
    """The design that a simulator would get, formulas included, and its row of numbers.

    What neither the settings nor the stored values give lies mid-range, as far as the rules allow.
    """
    space, columns, variables = SearchSpace.of(definition), DesignColumns(definition), definition.variables
    design = _named(columns, space.decode(space.domain.snap(np.full((1, space.domain.dimension), 0.5))))
    design |= {name: value for name, value in stored.items() if name in variables}
    design |= read_settings("--set", settings, variables)
    rows = columns.read(write_values(design))
    for (name, variable), position in zip(variables.items(), rows[0], strict=True):
        if variable.labels and position < 0:
            raise InvalidInputError(
                f"{name} is {design[name]!r}, which the file does not list; list it again"
            )
    return _named(columns, rows := space.canonical(rows)), rows[0]


def _named(columns: DesignColumns, rows: Floats) -> dict[str, Value]:
    columns.write(rows, (message := pb.Evaluations()).variables)
    return read_design(message.variables)


def read_settings(
    option: str, settings: list[str], variables: Mapping[str, Variable], *, within_bounds: bool = True
) -> dict[str, Value]:
    values = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        try:
            if not equals:
                raise InputError("", "write NAME=VALUE")
            if name not in variables:
                raise InputError("", f"there is no such variable; {suggest(name, variables)}")
            values[name] = _read_value(variables[name], text, within_bounds)
        except InputError as error:
            raise InvalidInputError(f"{option} {shorten(setting)}: {error}") from None
    return values


def _read_value(variable: Variable, text: str, within_bounds: bool) -> Value:
    if variable.labels:
        if within_bounds and text not in variable.labels:
            raise InputError("", f"there is no such label; {suggest(text, variable.labels)}")
        return text
    number = NumberReader(typed_by_people=True).read(text)
    if not within_bounds:
        return number
    if not SearchSpace({"": variable}).allowed(np.array([[number]])).all():
        raise InputError("", f"the variable cannot take this value; give {variable.describe_numbers()}")
    return int(number) if variable.is_whole else number
