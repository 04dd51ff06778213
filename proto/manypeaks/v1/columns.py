"""Named columns as arrays, and back."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from google.protobuf.internal.containers import RepeatedCompositeFieldContainer
from numpy.typing import NDArray

from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.definitions import by_name

# The most that a name, or a number, adds to a message beyond its own bytes.
FRAMING_BYTES = 16
_LONG_COLUMN = 64


class DesignColumns:
    """Converts a study's designs, in which a label stands as its position in the declared list."""

    def __init__(
        self, definition: StudyDefinition, labels: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        """`labels` extends the declared lists with labels that only earlier runs have."""
        self._definition, self._variables = definition, definition.variables
        self._labels = {name: variable.labels for name, variable in self._variables.items()} | {
            **(labels or {})
        }
        self._kinds = [(name, self._labels[name], v.is_whole) for name, v in self._variables.items()]
        self._formulas = definition.formula_set if definition.formulas else None
        self._computed = self._formulas.of_variables if self._formulas else []
        # The most that one design adds to a message.
        self.row_bytes = 8 * len(self._computed) + sum(
            max((len(label.encode()) + 3 for label in labels), default=8) for _, labels, _ in self._kinds
        )

    def write(self, designs: Floats, columns: "RepeatedCompositeFieldContainer[pb.VariableColumn]") -> None:
        for (name, labels, is_whole), values in zip(self._kinds, designs.T, strict=True):
            if labels:
                columns.add(name=name, labels=[labels[int(value)] for value in values.tolist()])
            else:
                # A variable that was made whole in a revision has earlier values that are not.
                integer = is_whole and all(map(float.is_integer, values.tolist()))
                write_numbers(values, columns.add(name=name, integer=integer))
        if self._formulas:
            for name, column in self._formulas.evaluate(designs, names=self._computed).items():
                is_whole = name in self._formulas.whole and bool((np.abs(column) < 2**53).all())
                columns.add(name=name, numbers=column.tolist(), integer=is_whole, formula=True)

    def read(self, columns: Iterable[pb.VariableColumn]) -> Floats:
        """The designs, with -1 for an unknown label, or `InputError`.

        Fixed variables may be absent, and one that is switched off may be NaN.
        """
        given = self._by_name(columns)
        rows = max((len(column.numbers) + len(column.labels) for column in given.values()), default=0)
        designs = np.column_stack([self._read_whole(name, given.get(name), rows) for name in self._variables])
        if not np.isfinite(designs).all():
            designs = SearchSpace.of(self._definition).canonical(designs)
            for row, column in np.argwhere(~np.isfinite(designs))[:1].tolist():
                field = f"variables.{list(self._variables)[column]}[{row}]"
                raise InputError(field, f"is {designs[row, column]}; give row {row} a number")
        return designs

    def read_stated(self, columns: Iterable[pb.VariableColumn], rows: int) -> Floats:
        """As much of the designs as is given, and NaN for the rest."""
        given, unstated = self._by_name(columns), [np.nan] * rows
        cells = [
            self._cells(given[name], rows, np.nan) if name in given else unstated for name in self._variables
        ]
        return np.array(cells, np.float64).T

    def _by_name(self, columns: Iterable[pb.VariableColumn]) -> dict[str, pb.VariableColumn]:
        given = by_name((c for c in columns if not c.formula and c.name not in self._computed), "variables")
        for name in given:
            if name not in self._variables:
                problem = f"is not a variable of the study; {suggest(name, self._variables)}"
                raise InputError(f"variables.{shorten(name)}", problem)
        return given

    def _read_whole(self, name: str, column: pb.VariableColumn | None, rows: int) -> Floats:
        variable, field = self._variables[name], f"variables.{name}"
        if column is None:
            if variable.only_value is None:
                raise InputError(field, "is missing; give a column for every variable that is not fixed")
            return np.full(rows, 0.0 if variable.labels else variable.only_value, np.float64)
        return np.array(self._cells(column, rows, no_label=-1), np.float64)

    def _cells(self, column: pb.VariableColumn, rows: int, no_label: float) -> Sequence[float]:
        name, numbers, texts = column.name, column.numbers, column.labels
        labels, field = self._labels[name], f"variables.{name}"
        if numbers if labels else texts:
            raise InputError(field, "takes labels, not numbers" if labels else "takes numbers, not labels")
        _check_length(field, len(texts or numbers), rows)
        if not labels:
            return _for_numpy(numbers)
        positions = {"": no_label} | {label: position for position, label in enumerate(labels)}
        return [positions.get(label, -1) for label in texts]


def _for_numpy(numbers: Sequence[float]) -> Sequence[float]:
    """Protobuf's own conversion is quick for a long column, but slow to start."""
    return numbers[:] if len(numbers) < _LONG_COLUMN else numbers


def read_values(columns: Iterable[pb.VariableColumn]) -> dict[str, NDArray[Any]]:
    """Each variable's column as floats, integers or label objects."""
    return {
        column.name: np.array(column.labels[:], object)
        if column.labels
        else np.array(_for_numpy(column.numbers), np.int64 if column.integer else np.float64)
        for column in columns
    }


def read_design(columns: Iterable[pb.VariableColumn]) -> dict[str, Value]:
    """Columns of one row, as plain values."""
    return {name: column.item(0) for name, column in read_values(columns).items()}


def write_values(design: Mapping[str, Value]) -> list[pb.VariableColumn]:
    """Columns of one row."""
    return [
        pb.VariableColumn(name=name, labels=[value])
        if isinstance(value, str)
        else pb.VariableColumn(name=name, numbers=[value])
        for name, value in design.items()
    ]


def read_outputs(columns: Iterable[pb.OutputColumn], rows: int) -> dict[str, Floats]:
    """Each output's column, or `InputError` if one is not `rows` long."""
    outputs = {}
    for name, column in by_name(columns, "outputs").items():
        _check_length(f"outputs.{shorten(name)}", len(column.numbers), rows)
        outputs[name] = np.array(_for_numpy(column.numbers), np.float64)
    return outputs


def write_outputs(
    names: Sequence[str], outputs: Floats, columns: "RepeatedCompositeFieldContainer[pb.OutputColumn]"
) -> None:
    for name, numbers in zip(names, outputs.T, strict=True):
        write_numbers(numbers, columns.add(name=name))


def write_numbers(numbers: Floats, column: pb.VariableColumn | pb.OutputColumn) -> None:
    """Packed doubles on the wire are an array's own bytes, so no Python float need be made of each."""
    column.MergeFromString(_numbers_head(len(numbers)) + numbers.astype("<f8", copy=False).tobytes())


@lru_cache(256)
def _numbers_head(count: int) -> bytes:
    """The field's tag and length, which are the same in both kinds of column."""
    return pb.OutputColumn(numbers=[0.0] * count).SerializeToString()[: -8 * count]


def _check_length(field: str, length: int, rows: int) -> None:
    if length != rows:
        fault = f"row {length} has none" if length < rows else f"row {rows} is one too many"
        raise InputError(field, f"has {length} values for {rows} rows ({fault}); give one for each row")
