"""Splits an import into calls, once all of it is known to be acceptable."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.wire.arguments import to_columns, to_designs, to_numbers, to_variable_columns
from manypeaks.core import limits
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import DesignColumns
from manypeaks.v1.records import Record, record_to_message

_RECORD_BYTES = 2_000


def import_requests(
    definition: StudyDefinition,
    uid: str,
    values: Mapping[str, Any],
    outputs: Mapping[str, Any],
    records: Sequence[Record] = (),
    analysis: str = "",
) -> Iterator[tuple[Ints, pb.ImportEvaluationsRequest]]:
    """Each request, with the rows that it holds. Any fault is raised before the first."""
    designs, columns = to_designs(definition.variables, values), DesignColumns(definition)
    count = _count_rows(designs, columns)
    numbers = {
        name: to_numbers(cells, f"outputs.{name}") for name, cells in to_columns(outputs, "outputs").items()
    }
    for name, column in numbers.items():
        if len(column) != count:
            raise InvalidInputError(f"outputs.{name}: has {len(column)} values for {count} rows")
    if len(records) not in (0, count):
        raise InvalidInputError(f"records: has {len(records)} for {count} rows; give one each, or none")
    # Results go first, so that a design that is listed both with and without outputs is not simulated.
    order = np.argsort(~_has_outputs(definition.required_outputs, numbers, count), kind="stable")
    row_bytes = columns.row_bytes + 8 * len(numbers) + (_RECORD_BYTES if records else 0)
    step = max(1, min(limits.MAX_ROWS_PER_CALL, limits.MAX_REQUEST_BYTES // 2 // row_bytes))
    for start in range(0, count, step):
        rows = order[start : start + step]
        variables = to_variable_columns(designs, rows)
        request = pb.ImportEvaluationsRequest(study=definition.name, study_uid=uid, variables=variables)
        request.analysis = analysis
        for name, column in numbers.items():
            request.outputs.add(name=name, numbers=column[rows].tolist())
        request.records.extend(record_to_message(records[row]) for row in (rows.tolist() if records else ()))
        yield rows, request


def _has_outputs(required: list[str], outputs: Mapping[str, Floats], rows: int) -> Bools:
    has_any = np.zeros(rows, np.bool_)
    for name in filter(outputs.__contains__, required):
        for row in np.flatnonzero(np.isinf(outputs[name]))[:1]:
            remedy = "give a number, or NaN if the run did not give this output"
            raise InvalidInputError(f"outputs.{name}[{row}]: row {row} has no finite value; {remedy}")
        has_any |= ~np.isnan(outputs[name])
    return has_any


def _count_rows(designs: Mapping[str, NDArray[Any]], columns: DesignColumns) -> int:
    """Check the designs as the server will. A long import is copied whole only if it has blanks."""
    lengths = {len(column) for column in designs.values()}
    is_sound = len(lengths) == 1 and all(c.dtype.hasobject or np.isfinite(c).all() for c in designs.values())
    columns.read(to_variable_columns(designs, slice(1 if is_sound else None)))
    return max(lengths, default=0)
