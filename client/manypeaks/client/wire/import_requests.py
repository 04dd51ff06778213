"""Splits an import into calls, once all of it is known to be acceptable."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.wire.arguments import to_columns, to_numbers, to_text
from manypeaks.core import limits
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.scoring import rows_with_outputs
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import DesignColumns


def import_requests(
    definition: StudyDefinition, uid: str, values: Mapping[str, Any], outputs: Mapping[str, Any]
) -> Iterator[tuple[list[int], pb.ImportEvaluationsRequest]]:
    """Each request, with the rows that it holds. Any fault is raised before the first."""
    variables = [
        _variable_column(definition, name, cells) for name, cells in to_columns(values, "values").items()
    ]
    columns = DesignColumns(definition.variables)
    count = len(columns.read(variables))
    numbers = {
        name: to_numbers(cells, f"outputs.{name}") for name, cells in to_columns(outputs, "outputs").items()
    }
    for name, column in numbers.items():
        if len(column) != count:
            raise InvalidInputError(f"outputs.{name}: has {len(column)} values for {count} rows")
    required: Floats = np.column_stack(
        [numbers.get(name, np.full(count, np.nan)) for name in definition.required_outputs]
    )
    # Rows without outputs go last, so that a design that is also listed with them is not simulated.
    order = np.argsort(~rows_with_outputs(definition.required_outputs, required), kind="stable").tolist()
    row_bytes = columns.row_bytes + 8 * len(numbers)
    step = max(1, min(limits.MAX_ROWS_PER_CALL, limits.MAX_REQUEST_BYTES // 2 // row_bytes))
    for start in range(0, count, step):
        rows = order[start : start + step]
        request = pb.ImportEvaluationsRequest(study=definition.name, study_uid=uid)
        for whole in variables:
            if whole.labels:
                request.variables.add(name=whole.name, labels=[whole.labels[row] for row in rows])
            else:
                request.variables.add(name=whole.name, numbers=[whole.numbers[row] for row in rows])
        for name, column in numbers.items():
            request.outputs.add(name=name, numbers=column[rows].tolist())
        yield rows, request


def _variable_column(definition: StudyDefinition, name: str, cells: Any) -> pb.VariableColumn:
    if name in definition.variables and definition.variables[name].labels:
        return pb.VariableColumn(name=name, labels=[to_text(cell) for cell in np.atleast_1d(cells)])
    return pb.VariableColumn(name=name, numbers=to_numbers(cells, f"values.{name}").tolist())
