"""Has any number of designs predicted, in as many calls as that takes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.wire.arguments import to_designs, to_variable_columns
from manypeaks.client.wire.replies import join_columns
from manypeaks.client.wire.transport import Transport, until_settled
from manypeaks.core import limits
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.findings import Prediction
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import DesignColumns
from manypeaks.v1.findings import prediction_from_message

_LATER_PARTS_AGE = 3_600  # seconds; so that the model of the first part answers them too


def predict_in_parts(
    transport: Transport, definition: StudyDefinition, values: Mapping[str, Any], max_age: float
) -> Prediction:
    """A single value stands for a whole column."""
    columns = to_designs(definition.variables, values)
    rows = max(map(len, columns.values()), default=0)
    for name, column in columns.items():
        if len(column) not in (1, rows):
            raise InvalidInputError(
                f"values.{name}: has {len(column)} values for {rows} rows; give one for each"
            )
        columns[name] = np.broadcast_to(column, rows)
    # The server alone knows how many outputs there are, so the first part allows for the most.
    row_bytes, outputs = DesignColumns(definition).row_bytes + 64, limits.MAX_OUTPUTS
    parts: list[Prediction] = []
    start = 0
    while start < rows or not parts:
        size = min(limits.MAX_REPLY_BYTES // 2 // (row_bytes + 16 * outputs), limits.MAX_ROWS_PER_CALL) or 1
        request = pb.PredictRequest(study=definition.name)
        request.variables.extend(to_variable_columns(columns, slice(start, start + size)))
        request.max_age.FromMilliseconds(round(1000 * (_LATER_PARTS_AGE if parts else max_age)))
        try:
            parts.append(prediction_from_message(until_settled(partial(transport.call, "Predict", request))))
        except InvalidInputError as error:
            raise InvalidInputError(f"counting rows from {start}: {error}" if start else str(error)) from None
        start, outputs = start + size, len(parts[0].outputs)
    return _join(parts)


def _join(parts: list[Prediction]) -> Prediction:
    return replace(
        parts[0],
        outputs=join_columns([part.outputs for part in parts], slice(None)),
        errors=join_columns([part.errors for part in parts], slice(None)),
        feasible_chance=np.concatenate([part.feasible_chance for part in parts]),
        failure_chance=np.concatenate([part.failure_chance for part in parts]),
        warnings=tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )
