"""Checks on the fields that several requests share."""

import re
from collections.abc import Sequence

from manypeaks.core import limits
from manypeaks.core.errors import InputError, shorten
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.records import MAX_SETUP_PARTS, Record, check_text, record_from_message


def check_rows(field: str, rows: int) -> None:
    if not 0 <= rows <= limits.MAX_ROWS_PER_CALL:
        raise InputError(field, f"{rows} rows are out of range; a call takes 0 to {limits.MAX_ROWS_PER_CALL}")


def read_records(messages: Sequence[pb.RunRecord], rows: int) -> list[Record]:
    if messages and len(messages) != rows:
        raise InputError("records", f"has {len(messages)} for {rows} rows; give one for each row, or none")
    return [record_from_message(message, f"records[{row}]") for row, message in enumerate(messages)]


def read_setups(messages: Sequence[pb.Setup]) -> dict[str, dict[str, str]]:
    setups = {}
    for row, setup in enumerate(messages):
        field = f"setups[{row}].parts"
        if len(setup.parts) > MAX_SETUP_PARTS:
            raise InputError(field, f"there are {len(setup.parts)}; the limit is {MAX_SETUP_PARTS}")
        parts = {check_text(name, field): check_text(digest, field) for name, digest in setup.parts.items()}
        setups[check_text(setup.fingerprint, f"setups[{row}].fingerprint")] = parts
    return setups


def page_size(asked: int, most: int) -> int:
    if asked < 0:
        raise InputError("page_size", f"is {asked}; give a positive number, or 0 for the server's choice")
    return min(asked or most, most)


def page_start(token: str) -> int:
    if not re.fullmatch(r"[0-9]{0,15}", token):
        raise bad_page_token(token)
    return int(token or 0)


def bad_page_token(token: str) -> InputError:
    return InputError("page_token", f"{shorten(token)!r} is not from this call; pass on next_page_token")
