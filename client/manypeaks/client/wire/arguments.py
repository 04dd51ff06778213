"""Turns what callers pass into the fields of a request, or says what is wrong with it."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.errors import InvalidInputError
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.fields import is_number
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import shorten
from manypeaks.core.limits import MAX_REASON_LENGTH
from manypeaks.v1 import optimizer_pb2 as pb

# One id, or any sequence of them.
Ids = int | Iterable[int]
# One name, or any sequence of them.
Names = str | Iterable[str] | None


def to_ids(ids: Ids) -> list[int]:
    if isinstance(ids, np.ndarray):
        ids = np.atleast_1d(ids)
        if ids.ndim == 1 and ids.dtype == np.int64:
            return list(np.asarray(ids).tolist())
    listed = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    for row, number in enumerate(listed):
        if not is_whole(number) or not abs(int(number)) < 2**63:
            raise InvalidInputError(f"ids[{row}]: {shorten(repr(number))} is not an id from `ask`")
    return [int(number) for number in listed]


def to_names(names: Names, field: str) -> tuple[str, ...]:
    if names is None:
        return ()
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in listed:
        if not (isinstance(name, str) and name):
            raise InvalidInputError(f"{field}: {shorten(repr(name))} is not the name of an analysis")
    return tuple(dict.fromkeys(listed))


def is_whole(number: Any) -> bool:
    return is_number(number) and (isinstance(number, numbers.Integral) or float(number).is_integer())


def to_columns(columns: Mapping[str, Any], field: str) -> dict[str, Any]:
    if not hasattr(columns, "items"):
        raise InvalidInputError(
            f'{field}: give a mapping from name to column, such as {{"mass": [1.2, 3.4]}}'
        )
    for name in columns:
        if not isinstance(name, str) or not name.isprintable():
            raise InvalidInputError(f"{field}: {shorten(repr(name))} is not a printable name")
    return dict(columns.items())


def to_numbers(column: Any, field: str) -> Floats:
    """One number or a column of them. None and masked cells become NaN."""
    if type(column) is np.ndarray and column.ndim == 1 and column.dtype == np.float64:
        return column
    try:
        if np.iscomplexobj(column):
            raise TypeError
        values: Floats = np.asarray(column, np.float64)
        if isinstance(column, np.ndarray) and hasattr(column, "mask"):
            values = np.where(column.mask, np.nan, values)
    except (TypeError, ValueError, OverflowError):
        raise _not_numbers(column, field) from None
    if values.ndim > 1 and values.size != len(values):
        raise InvalidInputError(f"{field}: has shape {values.shape}; give one number for each row")
    return values.reshape(-1)


def to_designs(variables: Mapping[str, Variable], values: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """Each variable's column, as numbers or as label objects."""
    return {
        name: np.atleast_1d(np.asarray(cells, object))
        if name in variables and variables[name].labels
        else to_numbers(cells, f"values.{name}")
        for name, cells in to_columns(values, "values").items()
    }


def to_variable_columns(designs: Mapping[str, NDArray[Any]], rows: slice | Ints) -> list[pb.VariableColumn]:
    """Some rows of `to_designs` for a request. None is an empty cell."""
    return [
        pb.VariableColumn(name=name, labels=["" if cell is None else to_text(cell) for cell in column[rows]])
        if column.dtype.hasobject
        else pb.VariableColumn(name=name, numbers=column[rows].tolist())
        for name, column in designs.items()
    ]


def to_reasons(failures: Mapping[int, str]) -> dict[int, str]:
    if not isinstance(failures, Mapping):
        raise InvalidInputError('failures: give a mapping from id to reason, such as {7: "diverged"}')
    reasons = [to_text(reason)[-MAX_REASON_LENGTH:] for reason in failures.values()]
    return dict(zip(to_ids(failures), reasons, strict=True))


def to_text(text: object) -> str:
    """Valid Unicode, which a solver's output may not be."""
    return str(text).encode(errors="replace").decode()


def _not_numbers(column: Any, field: str) -> InvalidInputError:
    cells = column if isinstance(column, Iterable) and not isinstance(column, str) else [column]
    for row, cell in enumerate(cells):
        if cell is not None and not is_number(cell):
            return InvalidInputError(f"{field}[{row}]: row {row} holds {shorten(repr(cell))}; give a number")
    return InvalidInputError(f"{field}: give a list or array with one number for each row")
