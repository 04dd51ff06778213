"""Where `export` and `report` put what they make."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.study_file import load_study_file

_SQLITE_MARK = b"SQLite format 3\0"


@contextmanager
def open_output(path: Path) -> Iterator[TextIO]:
    """A file in UTF-8, or standard output for `-`."""
    if path == Path("-"):
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A console's code page may lack some labels.
            sys.stdout.reconfigure(encoding="utf-8", errors="replace")
        yield sys.stdout
        sys.stdout.flush()  # a full disk must show now, not at exit
        return
    try:
        _spare_the_study(path)
        with path.open("w", encoding="utf-8", errors="replace") as file:
            yield file
    except OSError as error:
        raise InvalidInputError(
            f"{path}: cannot be written ({error.strerror}); give another --output"
        ) from None


def _spare_the_study(path: Path) -> None:
    """A study's own files have the stem that its exports get, so they are one slip of the tab key away."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        is_storage = file.read(len(_SQLITE_MARK)) == _SQLITE_MARK
    if is_storage or _is_study_file(path):
        kind = "a database" if is_storage else "a study file"
        raise InvalidInputError(f"{path}: is {kind}, and would be lost; give another --output")


def _is_study_file(path: Path) -> bool:
    with suppress(InvalidInputError):
        return path.suffix.lower() in (".toml", ".json") and bool(load_study_file(path))
    return False
