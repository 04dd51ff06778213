"""The record of a run: who simulated it, when and where."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from google.protobuf.timestamp_pb2 import Timestamp

from manypeaks.core import limits
from manypeaks.core.errors import InputError
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.definitions import to_seconds

MAX_FOLDER_LENGTH = 1_000
MAX_SETUP_PARTS = 200
_LAST_SECOND = 253_402_300_799  # of the year 9999, where timestamps end


class Record(NamedTuple):
    """Empty text or 0 stands for "unknown". The order of the fields is part of the stored format."""

    worker: str = ""
    handed_out: float = 0.0  # seconds since 1970
    finished: float = 0.0
    seconds: float = 0.0
    attempts: int = 0
    folder: str = ""
    setup: str = ""
    source_id: int = 0
    job: str = ""


def record_to_message(record: Record) -> pb.RunRecord:
    message = pb.RunRecord(
        worker=record.worker,
        handout_time=to_timestamp(record.handed_out),
        finish_time=to_timestamp(record.finished),
        attempts=record.attempts,
        folder=record.folder,
        setup=record.setup,
        source_id=record.source_id,
        job=record.job,
    )
    if record.seconds:
        message.duration.FromMicroseconds(round(record.seconds * 1e6))
    return message


def record_from_message(message: pb.RunRecord, field: str = "record") -> Record:
    """The checked record, or `InputError`."""
    times = {name: to_seconds(getattr(message, name)) for name in ("handout_time", "finish_time", "duration")}
    for name, seconds in times.items():
        if not 0 <= seconds <= _LAST_SECOND:
            raise InputError(f"{field}.{name}", f"is out of range ({seconds:g} seconds); leave it unset")
    if not 0 <= message.attempts < 2**30:
        raise InputError(f"{field}.attempts", f"is out of range ({message.attempts}); leave it unset")
    if message.source_id < 0:
        raise InputError(f"{field}.source_id", f"is negative ({message.source_id}); leave it unset")
    return Record(
        check_text(message.worker, f"{field}.worker"),
        times["handout_time"],
        times["finish_time"],
        times["duration"],
        message.attempts,
        check_text(message.folder, f"{field}.folder", MAX_FOLDER_LENGTH),
        check_text(message.setup, f"{field}.setup"),
        message.source_id,
        check_text(message.job, f"{field}.job"),
    )


def check_text(text: str, field: str, longest: int = limits.MAX_NAME_LENGTH) -> str:
    if len(text) > longest or not text.isprintable():
        raise InputError(field, f"must be up to {longest} printable characters")
    return text


def to_timestamp(seconds: float) -> Timestamp | None:
    whole, microseconds = divmod(round(seconds * 1e6), 1_000_000)
    return Timestamp(seconds=whole, nanos=microseconds * 1_000) if seconds else None


def changed_parts(setups: Sequence[Mapping[str, str]]) -> list[str]:
    """The names of the parts that are not the same in all of these set-ups."""
    names = {name for parts in setups for name in parts}
    return sorted(name for name in names if len({parts.get(name) for parts in setups}) > 1)
