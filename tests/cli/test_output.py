"""The file that `export` or `report` writes is whole, or is the earlier one."""

import os
import resource
from contextlib import contextmanager
from pathlib import Path

import pytest

from manypeaks.cli.output import open_output
from manypeaks.client.errors import InvalidInputError


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["best.csv", "new.csv"])
@pytest.mark.parametrize("spare", [1, 100_000])
def test_a_write_that_runs_out_of_room_changes_nothing(tmp_path, name, spare):
    (tmp_path / "best.csv").write_text("earlier")
    refusal = pytest.raises(InvalidInputError, match=f"{name}: cannot be written")
    with refusal, room_for(2**22), open_output(tmp_path / name) as file:
        file.write("1" * 2**22)
        file.write("2" * spare)
    assert contents(tmp_path) == {"best.csv": "earlier"}


def test_an_interrupted_write_changes_nothing(tmp_path):
    (tmp_path / "best.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), open_output(tmp_path / "best.csv") as file:
        file.write("later")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"best.csv": "earlier"}


def test_a_link_stays_a_link_and_a_private_file_private(tmp_path):
    (target := tmp_path / "best.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(target)
    with open_output(link) as file:
        file.write("later")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("later", 0o600)


def test_a_pipe_is_written_to_and_not_replaced():
    reading, writing = os.pipe()
    with open_output(Path(f"/dev/fd/{writing}")) as file:
        file.write("rows")
    os.close(writing)
    with os.fdopen(reading) as pipe:
        assert pipe.read() == "rows"
