"""Study files as people save them."""

import json
import tomllib
import tracemalloc

import pytest

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.study_file import load_study_file

TOML = """\
name = "Träger"
budget = 100
[variables]
width = { min = 1.5, max = 3 }
[objectives]
mass = "minimize"
[simulator]
command = ["solver"]
"""
JSON = json.dumps(tomllib.loads(TOML), indent=1, ensure_ascii=False)


def load(folder, content, name="study.toml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study_file(folder / name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize(("name", "text"), [("a.toml", TOML), ("a.JSON", JSON), ("no suffix", JSON)])
def test_encoding_and_line_ends_make_no_difference(tmp_path, caplog, name, text, encoding):
    study = load(tmp_path, text.replace("\n", " \r\n").replace(" ", "\u00a0").encode(encoding), name)
    assert (study.definition.name, study.definition.variables["width"].min) == ("Träger", 1.5)
    assert study.simulator_table == {"command": ["solver"]}
    assert ("if 'Träger' is not what it says" in caplog.text) == (encoding == "cp1252")


def test_comments_may_be_in_any_code_page(tmp_path):
    assert (
        load(tmp_path, b"# \xe1\xe0\xeb\xea\xe0\n" + TOML.encode().replace(b"\xc3\xa4", b"a")).definition.name
        == "Trager"
    )
    assert load(tmp_path, b"# pasted \xb5m\n" + TOML.encode()).definition.name == "Träger"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x14\x00\x06\x01\x08", "is not a text file"),
        (TOML.replace("Träger", "балка").encode("cp1251"), "save the file as UTF-8"),
        (TOML.replace("1.5", "1,5"), "line 4: 'width = { min = 1,5, max = 3 }' is not valid TOML"),
        (TOML.replace("1.5", "1,5"), "write numbers with a decimal point"),
        (TOML.replace("1.5", ".5"), "a digit on both sides"),
        (TOML.replace('"minimize"', "minimize"), "put text in quotes"),
        (TOML.replace('"minimize"', "\u201cminimize\u201d"), "curly quotes"),
        (TOML.replace("solver", r"C:\solver"), "single quotes"),
        (TOML + "command = 1", "the key is given twice"),
        (TOML.replace("1.5", "4"), "variables.width: min (4) is above max (3)"),
        ('algorithm = "memo"\n' + TOML, 'write algorithm = { name = "memo" }'),
        (TOML + "[constraints]\nstress = 240", "constraints.stress: must be a table: { max = 240 }"),
        (TOML.replace("budget", "budgte"), "did you mean 'budget'?"),
        (JSON.replace("3\n", "3,\n"), "no last comma"),
        (JSON.replace('"max"', '"min"'), "min: is given twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_a_bad_file_gets_its_name_the_place_and_a_remedy(tmp_path, content, message):
    with pytest.raises(InvalidInputError) as caught:
        load(tmp_path, content)
    assert str(caught.value).startswith(f"{tmp_path / 'study.toml'}: ")
    assert message in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InvalidInputError, match=r"absent\.toml: cannot be read"):
        load_study_file(tmp_path / "absent.toml")


@pytest.mark.parametrize("name", ["study.yaml", "study.yml", "study.toml"])
def test_yaml_is_named_as_the_cause(tmp_path, name):
    (tmp_path / name).write_text("name: s\nbudget: 20\n")
    with pytest.raises(InvalidInputError, match=r"YAML(, which)? is not read.*TOML.*JSON"):
        load_study_file(tmp_path / name)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with pytest.raises(InvalidInputError, match="larger than 8 MiB, the limit for a study file"):
        load(tmp_path, TOML + "#" * 2**23)


def test_a_long_text_takes_little_more_than_its_own_room(tmp_path):
    text = json.dumps({**tomllib.loads(TOML), "formulas": {"a": "width+" * 200_000 + "1"}})
    tracemalloc.start()
    try:
        with pytest.raises(InvalidInputError, match=r"formulas\.a"):
            load(tmp_path, text)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20 * len(text)
