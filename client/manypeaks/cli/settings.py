"""Reads variables' values that are given as NAME=VALUE."""

from collections.abc import Mapping

import numpy as np

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.reader.numbers import NumberReader
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten, suggest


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
        listed = ", ".join(map(str, variable.values or ()))
        kind = "a whole number" if variable.is_whole else "a number"
        allowed = (
            f"one of {shorten(listed)}" if listed else f"{kind} from {variable.min:g} to {variable.max:g}"
        )
        raise InputError("", f"the variable cannot take this value; give {allowed}")
    return int(number) if variable.is_whole else number
