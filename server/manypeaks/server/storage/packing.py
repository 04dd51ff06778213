"""Named numeric arrays as bytes: a line of JSON that lists their types and shapes, then their contents."""

import json
import math

import numpy as np
import pydantic_core

from manypeaks.core.arrays import State
from manypeaks.server.errors import StorageError

_VERSION = 1


def pack_arrays(arrays: State) -> bytes:
    index, contents = [], []
    for name, array in arrays.items():
        if array.dtype.kind not in "biuf":
            raise TypeError(f"{name} is not a numeric array")
        index.append((name, array.dtype.str, array.shape))
        contents.append(array.tobytes())
    return b"".join([pydantic_core.to_json({"version": _VERSION, "arrays": index}), b"\n", *contents])


def unpack_arrays(data: bytes) -> State:
    """Writable, aligned copies of the arrays."""
    offset = data.index(b"\n") + 1
    head = json.loads(data[:offset])
    if head["version"] > _VERSION:
        raise StorageError("the study was saved by a newer manypeaks; upgrade this server")
    arrays = {}
    for name, dtype, shape in head["arrays"]:
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return arrays
