"""The RPCs from a shell."""

import json
from pathlib import Path

import pytest

from manypeaks.cli.studies import pause
from manypeaks.client import ManypeaksError
from tests.support.commands import start_command
from tests.support.servers import free_port
from tests.support.studies import MIXED_VARIABLES, make_definition


@pytest.fixture
def call(manypeaks, address):
    def call(*arguments, **options):
        return json.loads(manypeaks(*arguments, env={"MANYPEAKS_SERVER": address}, **options).stdout)

    return call


def test_a_study_from_creation_to_deletion(call, tmp_path):
    definition, file = make_definition(variables=MIXED_VARIABLES), tmp_path / "study.json"
    file.write_text(json.dumps(definition))
    name = call("create", file)["name"]
    asked = call("ask", name, "--count", 4)
    assert (asked["finished"], [candidate["id"] for candidate in asked["candidates"]]) == (
        False,
        [1, 2, 3, 4],
    )
    values = asked["candidates"][0]["values"]
    assert [type(value) for value in values.values()] == [float, float, int, float, str, int]
    rows = [{"id": 1, "outputs": {"f": 1, "g": 2, "solver": "v2", **values}}, {"id": 2, "error": "diverged"}]
    assert call("tell", name, input=json.dumps(rows)) == {"completed": 1, "failed": 1, "repeated": 0}
    (tmp_path / "output.json").write_text('{"f": 3, "g": 4}', encoding="utf-16")
    assert call("tell", file, tmp_path / "output.json", "--id", 3)["completed"] == 1
    assert call("renew", name, 4) == {"lease_seconds": 60}
    assert call("update", name, "--budget", 500)["budget"] == 500
    assert (call("pause", name)["state"], call("resume", name)["state"]) == ("paused", "running")
    (listed,) = [study for study in call("list") if study["name"] == name]
    assert (listed["completed"], listed["in_flight"], listed["last_error"]) == (2, 1, "diverged")
    assert call("delete", name) == {"deleted": name}


def test_a_tell_can_bring_the_next_designs(call, client):
    study = client.create_study(make_definition())
    told = call("tell", study.name, "--id", study.ask().ids[0], "--ask", 2, input='{"f": 1, "g": 2}')
    assert (told["completed"], [candidate["id"] for candidate in told["next"]["candidates"]]) == (1, [2, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '{"id": 1, "values": {"A": 0}, "outputs": {"f": 1, "g": 1}}',
            "values.A: is not a variable; did you",
        ),
        ("f = 1", "standard input is not JSON"),
        ('{"id": 1, "outputs": {"f": 1, "g": 1}, "error": "slow"}', "row 0: has both outputs and an error"),
        ('[{"id": 1, "outputs": {"f": 1, "g": 1}}, {"outputs": {}}]', "row 1: is"),
        ('{"id": 1, "outputs": {"f": 1, "g": "2,5"}}', "row 0: outputs.g: is missing or not a number"),
    ],
)
def test_a_faulty_tell_stores_nothing(client, manypeaks, address, text, message):
    study = client.create_study(make_definition())
    study.ask(1)
    done = manypeaks("tell", study.name, "--server", address, input=text, check=False)
    assert (done.returncode, message in done.stderr) == (1, True), done.stderr
    assert study.status().in_flight == 1


def test_a_wrong_name_place_or_address_is_explained(client, manypeaks, address, tmp_path):
    name = client.create_study(make_definition(name="bracket-for-typos")).name
    for arguments, message in [
        (["bracket-for-typo", "--server", address], f"did you mean {name!r}"),
        ([name, "--storage", tmp_path / "absent.db"], "absent.db does not exist"),
        ([name, "--server", f"127.0.0.1:{free_port()}"], "is unavailable"),
    ]:
        assert (
            message in manypeaks("ask", *arguments, env={"MANYPEAKS_RETRY_SECONDS": "0"}, check=False).stderr
        )
    assert not list(tmp_path.iterdir())


def test_a_slip_without_a_place_points_to_the_files_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("manypeaks.client.connection.DEFAULT_ADDRESS", f"127.0.0.1:{free_port()}")
    monkeypatch.setenv("MANYPEAKS_RETRY_SECONDS", "0")
    (tmp_path / "bracket.db").touch()
    for study, message in [("brackt.toml", "brackt.toml: cannot be read"), ("old", "--storage .*bracket.db")]:
        with pytest.raises(ManypeaksError, match=message):
            pause(study)


def test_a_narrow_locale_or_a_full_disk_gives_no_traceback(client, manypeaks, address):
    name = client.create_study(make_definition(name="Träger")).name
    done = manypeaks("status", name, "--server", address, env={"PYTHONIOENCODING": "ascii"})
    assert r"Tr\xe4ger" in done.stdout
    if Path("/dev/full").exists():
        with Path("/dev/full").open("w") as full:
            error = start_command("export", name, "--server", address, stdout=full).communicate()[1]
        assert error.startswith("error: the output cannot be written")


def test_tell_takes_unset_fields_and_reports_conflicts(client, manypeaks, address):
    study = client.create_study(make_definition())
    first, second = study.ask(2)

    def tell(row):
        done = manypeaks("tell", study.name, "--server", address, input=json.dumps(row), check=False)
        return done.returncode, json.loads(done.stdout), done.stderr

    row = {"id": 1, "values": first.values, "outputs": {"f": 1, "g": 2}, "error": None}
    assert tell(row) == (0, {"completed": 1, "failed": 0, "repeated": 0}, "")
    status, counts, shown = tell({**row, "outputs": {"f": 7.5, "g": 2}})
    assert (status, list(counts["conflicts"])) == (0, ["1"])
    assert "conflict: design 1 has f = 1.0, not 7.5" in shown
    status, counts, shown = tell({**row, "id": 2, "values": {**second.values, "a": 0.25}})
    assert (status, counts["completed"]) == (1, 0)
    assert "not 0.25" in shown and "`manypeaks import`" in shown
    assert study.evaluations().outputs["f"].tolist() == [1]
