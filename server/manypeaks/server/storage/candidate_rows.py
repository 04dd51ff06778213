"""Open candidates as table rows.

New candidates with consecutive ids and one state share a row, a *pack*, since a batch is mostly told whole.
Once any of them changes, those still open get a row each. So no candidate is copied more than once.
"""

import struct
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

from manypeaks.server.storage.database import Row
from manypeaks.server.storage.records import Candidate

# Columns, and fields of `Candidate` in the same order.
_STATE = ("deadline", "attempts", "expiries", "failures", "reports", "excused", "worker", "handed_out", "job")
_state_of = attrgetter(*_STATE)
COLUMNS = ("id", "tags", "points", *_STATE)

# Bounds what a Tell of one candidate may have to rewrite.
_LARGEST_PACK = 256


def to_rows(candidates: Iterable[Candidate]) -> Iterator[Row]:
    """The rows for these candidates. Notes in each how it is stored."""
    new = []
    for candidate in candidates:
        if candidate.row_ids is None:
            new.append(candidate)
        else:
            yield _to_row([candidate])
    for _, places in groupby(enumerate(new), _pack_key):
        yield _to_row([candidate for _, candidate in places])


def from_rows(rows: Iterable[Row]) -> Iterator[Candidate]:
    for first_id, packed_tags, points, *state in rows:
        ids = range(first_id, first_id + len(packed_tags) // 8)
        tags, size = struct.unpack(f"<{len(ids)}q", packed_tags), len(points) // len(ids)
        for place, number in enumerate(ids):
            candidate = Candidate(number, tags[place], points[place * size : (place + 1) * size], *state)
            candidate.row_ids = ids
            yield candidate


def _pack_key(placed: tuple[int, Candidate]) -> Row:
    place, candidate = placed
    return candidate.id - place, place // _LARGEST_PACK, _state_of(candidate)


def _to_row(pack: list[Candidate]) -> Row:
    first = pack[0]
    ids = range(first.id, first.id + len(pack))
    for candidate in pack:
        candidate.row_ids = ids
    tags = struct.pack(f"<{len(pack)}q", *[candidate.tag for candidate in pack])
    points = b"".join([candidate.point for candidate in pack])
    return (first.id, tags, points, *_state_of(first))
