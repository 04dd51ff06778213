"""Help and wrong usage, which rest on typer, and the floors that `make test-oldest` tries."""

import re
import tomllib

import pytest

from tests.support.commands import ROOT


@pytest.mark.parametrize(
    "arguments", [["run"], ["show", "beam", "one"], ["serve", "--log-level", "loud"], ["nonsense"]]
)
def test_wrong_usage_is_explained(manypeaks, arguments):
    done = manypeaks(*arguments, check=False)
    assert done.returncode == 2 and "Usage: manypeaks" in done.stderr


def test_help_lists_the_commands_and_their_options(manypeaks):
    assert {"run", "explain", "backup"} <= set(manypeaks("--help").stdout.split())
    assert "--http HOST:PORT" in manypeaks("run", "--help").stdout


def test_every_declared_floor_is_among_the_oldest_versions():
    def versions(lines, sign):
        pairs = (line.split(sign) for line in lines if sign in line)
        return {name: re.sub(r"(\.0)+$", "", version) for name, version in pairs}

    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    declared = [line for line in declared if not re.match(r"[\w-]+<[\d.]+;", line)]  # one platform's cap
    tested = versions((ROOT / "constraints-oldest.txt").read_text().splitlines(), "==")
    assert len(floors := versions(declared, ">=")) == len(declared)
    assert floors.items() <= tested.items()
