"""Reads a study file: TOML or JSON, as people save them."""

import json
import logging
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from manypeaks.client.errors import as_invalid_input
from manypeaks.client.formats.reader.text import decode_text, open_named, unicode_encoding
from manypeaks.core.definition import StudyDefinition, parse_definition
from manypeaks.core.definition.fields import without_repeats
from manypeaks.core.errors import InputError, shorten

# Over twice what a study needs that reaches all its other limits.
_MOST_BYTES = 8 * 2**20
# Cyrillic, Greek or East Asian text, read as Western, shows as runs of accented letters.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3,}|\ufffd")
# Web pages and word processors put in spaces that neither parser takes. Quoted text keeps them.
_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*')|[\u00a0\u200b\u202f\u3000\ufeff]""")

# What to do about the usual slips, by a pattern for the parser's message and one for the line.
_REMEDIES = (
    ("", "^(```|//)", "remove this line"),
    ("", "[\u201c\u201d\u201e\u2018\u2019]", "replace the curly quotes by straight ones"),
    ("", "[\u2212\u2013]", "write the minus sign as a plain hyphen"),
    ("Unescaped|Invalid hex", "", "put a pattern or Windows path in single quotes, which keep backslashes"),
    (r"\\escape|\\uXXXX", "", "write each backslash twice"),
    ("overwrite|twice|Duplicate", "", "the key is given twice; remove one"),
    ("", r"[=:]\s*-?\d+,\d", "write numbers with a decimal point, and without commas"),
    ("", r"=\s*-?(\.\d|\d+\.(?!\d))", "write a digit on both sides of the decimal point"),
    ("Invalid value", "", "put text in quotes, and write true and false in lower case"),
    ("property name|trailing comma", "", "JSON takes keys in double quotes, no comments and no last comma"),
    ("Unclosed inline|Invalid initial", "{", "keep a { } table on one line, with commas only between keys"),
    (
        "Expected '='",
        r"^(---|[\w ]+:( |$))",
        "YAML is not read, so write key = value, as TOML does, or use JSON",
    ),
    ("Expected '='", "", "write key = value, and put a key with spaces or accents in quotes"),
)


@dataclass(frozen=True)
class StudyFile:
    """A checked study file."""

    path: Path  # absolute
    definition: StudyDefinition
    simulator_table: Any  # `[simulator]` as written, or None; `load_simulator` checks it
    analysis_tables: Mapping[str, Any] = field(default_factory=dict)  # the `simulator` of each that has one


def load_study_file(path: str | os.PathLike[str]) -> StudyFile:
    """Read a study file, or raise `InvalidInputError` naming the file, the line or field, and the remedy."""
    path = Path(path)
    with open_named(path) as file:
        content = file.read(_MOST_BYTES + 1)
    with as_invalid_input(str(path)):
        if len(content) > _MOST_BYTES:
            problem = f"is larger than {_MOST_BYTES >> 20} MiB, the limit for a study file"
            raise InputError("", f"{problem}; check that you named the right file")
        data = _parse(decode_text(content), path.suffix.lower())
        if unicode_encoding(content) is None:
            _check_western(data, path)
        definition = parse_definition(data)
        tables = {name: data["analyses"][name].get("simulator") for name in definition.analyses}
        own = {name: table for name, table in tables.items() if table is not None}
        return StudyFile(path.absolute(), definition, data.get("simulator"), own)


def _parse(text: str, suffix: str) -> Any:
    if not text.strip():
        raise InputError("", "is empty; a study needs name, budget and [variables]")
    if "\0" in text:
        raise InputError("", "is not a text file; name a study file in TOML or JSON")
    if suffix in (".yaml", ".yml") and not re.search(r"^\s*(\{|name\s*=)", text, re.MULTILINE):
        raise InputError("", 'is YAML, which is not read; write the study in TOML (name = "beam") or JSON')
    text = _ODD_SPACE.sub(lambda match: match[1] or " ", text)
    is_json = suffix == ".json" or text.lstrip().startswith("{")
    try:
        return json.loads(text, object_pairs_hook=without_repeats) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise _syntax_error(text, error.lineno, "JSON", error.msg) from None
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).rpartition(" (at ")
        line = re.match(r"line (\d+)", place)
        number = int(line[1]) if line else text.rstrip().count("\n") + 1
        raise _syntax_error(text, number, "TOML", problem) from None
    except (RecursionError, ValueError):
        raise InputError("", "holds a value that is nested too deeply or far too long; remove it") from None


def _syntax_error(text: str, number: int, language: str, problem: str) -> InputError:
    line = text.split("\n")[number - 1].strip(" \t")
    remedies = (
        remedy
        for in_problem, in_line, remedy in _REMEDIES
        if re.search(in_problem, problem) and re.search(in_line, line)
    )
    remedy = next(remedies, "check the quotes, commas and brackets there")
    return InputError(f"line {number}", f"{shorten(line)!r} is not valid {language} ({problem}); {remedy}")


def _check_western(data: Any, path: Path) -> None:
    """A code page has no mark. Comments can be in any, but a garbled name must not pass unseen."""
    text = json.dumps(data, ensure_ascii=False, default=str)
    if garbled := _NOT_WESTERN.search(text):
        problem = f"is in an unknown code page, so some text reads as {shorten(garbled[0], 20)!r}"
        raise InputError("", f"{problem}; save the file as UTF-8")
    if words := re.findall(r"(?<!\w)\w*[^\x00-\x7f]\w*", text):
        advice = "%s is not in UTF-8; if %r is not what it says, save it as UTF-8"
        logging.getLogger(__name__).warning(advice, path, shorten(", ".join(dict.fromkeys(words))))
