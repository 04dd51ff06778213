"""Where `export` and `report` put what they make."""

import errno
import io
import os
import shutil
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.study_file import load_study_file

_SQLITE_MARK = b"SQLite format 3\0"
_DESCRIPTOR_FOLDERS = (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))
# A file that is mounted into a container, or is another user's in a folder such as /tmp.
_CANNOT_BE_REPLACED = (errno.EBUSY, errno.EPERM)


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
        with _open_in_place(path) if _is_written_in_place(path) else _open_draft(path) as file:
            yield file
    except OSError as error:
        raise InvalidInputError(
            f"{path}: cannot be written ({error.strerror}); give another --output"
        ) from None


def _is_written_in_place(path: Path) -> bool:
    """Whether no new file can take this one's place: it is a pipe or a device, or is protected."""
    if not path.exists():
        return False
    is_descriptor = path.absolute().parent in _DESCRIPTOR_FOLDERS
    target = path.resolve()
    is_ours = os.access(target, os.W_OK) and os.access(target.parent, os.W_OK)
    return is_descriptor or not path.is_file() or not is_ours


def _open_in_place(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="replace")


@contextmanager
def _open_draft(path: Path) -> Iterator[TextIO]:
    """A file that takes this one's place once it is whole, so that a failure leaves the earlier one."""
    path = Path(os.path.realpath(path))  # a link stays a link
    draft = path.with_name(f".manypeaks-{uuid.uuid4().hex}.part")
    try:
        with _open_in_place(draft) as file:
            _copy_access(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())  # a network disk may only now say that it is full
        try:
            draft.replace(path)
        except OSError as error:
            if error.errno not in _CANNOT_BE_REPLACED:
                raise
            shutil.copyfile(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_access(earlier: Path, draft: Path) -> None:
    with suppress(OSError):  # there may be no earlier file, and only root can give one away
        status = earlier.stat()
        draft.chmod(stat.S_IMODE(status.st_mode))
        os.chown(draft, -1, status.st_gid)
        os.chown(draft, status.st_uid, -1)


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
