"""Checks user-written tables against pydantic models, with one plain message for the first fault."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.core.lazy import cached_property

TableT = TypeVar("TableT", bound="Table")

_REMEDIES = {
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "bool_type": "must be true or false",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "string_type": "must be text in quotes",
    "finite_number": "must be a finite number",
}


class Table(BaseModel):
    """A frozen model whose unknown keys are errors that suggest the nearest key.

    Validators raise `InputError` with a field relative to their own table.
    """

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, defer_build=True, ignored_types=(cached_property,)
    )

    @classmethod
    def rewrite(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Turn shorthand keys into fields, before the keys are checked."""
        return data

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = cls.rewrite(dict(data))
        for key in data:
            if key not in cls.model_fields:
                raise InputError(shorten(str(key)), f"unknown key; {suggest(str(key), cls.model_fields)}")
        return data


def parse_table(model: type[TableT], data: object, *, under: str = "") -> TableT:
    """Build `model` from `data`, or raise `InputError` for the first fault, placed below `under`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise _explain(error.errors()[0], under) from None


def _explain(fault: ErrorDetails, under: str) -> InputError:
    path = [under, *(shorten(str(part)) for part in fault["loc"] if part != "[key]")]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        path.append(cause.field)
        problem = cause.problem
    elif fault["type"] == "missing":
        problem = "is missing; add it"
    else:
        remedy = _REMEDIES.get(fault["type"]) or fault["msg"].replace("Input should", "must")
        problem = f"{remedy}, not {shorten(repr(fault['input']))}"
    return InputError(".".join(part for part in path if part), problem)
