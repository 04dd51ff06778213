"""Scalar types of a study definition: strict about kind, lenient about spelling."""

import math
import numbers
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Strict

from manypeaks.core import limits
from manypeaks.core.errors import InputError, shorten


def is_number(value: object) -> bool:
    """Whether this is a Python or numpy number. A boolean is not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _as_float(value: Any) -> Any:
    try:
        return float(value) if is_number(value) else value
    except OverflowError:
        return math.inf


def _as_whole(value: Any) -> Any:
    # People write budgets such as 1e4.
    is_whole = is_number(value) and (isinstance(value, numbers.Integral) or float(value).is_integer())
    return int(value) if is_whole else value


def _as_keyword(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return value.strip().lower().replace("imise", "imize")


def check_name(name: str, field: str = "") -> str:
    """Refuse text that could not be told apart from other names, or stored, or shown."""
    if not name or name != name.strip():
        raise InputError(field, f"{shorten(name)!r} is empty or has spaces at an end; remove them or name it")
    if len(name) > limits.MAX_NAME_LENGTH:
        raise InputError(field, f"{shorten(name)!r} is over {limits.MAX_NAME_LENGTH} characters; shorten it")
    if not name.isprintable():
        raise InputError(field, f"{name!r} holds a control or invisible character; remove it")
    return name


def is_name(text: object) -> bool:
    try:
        return isinstance(text, str) and bool(check_name(text))
    except InputError:
        return False


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object from its pairs. Python's parser alone would let the last of two equal keys win."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(shorten(key), "is given twice; remove one")
        table[key] = value
    return table


Number = Annotated[float, Strict(), BeforeValidator(_as_float)]
Whole = Annotated[int, Strict(), BeforeValidator(_as_whole)]
Flag = Annotated[bool, Strict()]
Formula = Annotated[str, Strict()]
Name = Annotated[str, Strict(), AfterValidator(lambda name: check_name(name))]

# Marks a choice among fixed words, in which letter case and British spelling do not matter.
KEYWORD = BeforeValidator(_as_keyword)
