"""Turns `command` into argument lists that work from the folder of a run."""

import os
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.worker.simulator.inputs import Inputs, beside
from manypeaks.client.worker.simulator.templates import Template
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten

# pipx and `uv tool` leave these in an environment that is manypeaks's alone, without the user's packages.
_TOOL_MARKS = ("pipx_metadata.json", "uv-receipt.toml")


@dataclass(frozen=True)
class Step:
    """One program with its arguments."""

    name: str  # for messages; one of several steps has its number and its words
    program: str  # absolute, or relative to the run's folder
    arguments: tuple[str | Template, ...]

    def render(self, folder: Path, values: Mapping[str, Value]) -> list[str]:
        words = (word if isinstance(word, str) else word.render(values) for word in self.arguments)
        return [str(folder / self.program), *words]


def load_step(
    words: Sequence[str],
    variables: Mapping[str, Variable],
    study_folder: Path,
    inputs: Inputs,
    path: str | None,
    number: int | None,
) -> Step:
    """Check one step. `path` is the search path if the study sets its own. A lone step has no `number`."""
    program, *rest = words
    if "{{" in program:
        raise InputError("", "the program cannot be a placeholder; pass the value to a script as an argument")
    first = [program] if inputs.provides(program) else find_program(program, study_folder, path)
    arguments = [
        Template(word, variables) if "{{" in word else _locate(word, study_folder, inputs) for word in rest
    ]
    if Path(program).stem in ("python", "python3") and rest and arguments[0] == rest[0]:
        _check_script(rest[0], study_folder, inputs)
    name = f"step {number} ({shorten(shlex.join(words), 120)})" if number else Path(program).name
    return Step(name, first[0], (*first[1:], *arguments))


def _check_script(script: str, study_folder: Path, inputs: Inputs) -> None:
    if script.endswith(".py") and not inputs.provides(script) and not _is_file(beside(study_folder, script)):
        raise InputError("", f"there is no {shorten(script)!r} in {study_folder}; check the path")


def _is_file(path: Path) -> bool:
    # Path.is_file raises for an argument that is too long to be a name.
    return os.path.isfile(path)  # noqa: PTH113


def _locate(word: str, study_folder: Path, inputs: Inputs) -> str:
    """An argument, with the full path of a file beside the study file, also after `--option=`."""
    option, equals, value = word.partition("=")
    prefix, name = (option + equals, value) if equals and option.startswith("-") else ("", word)
    path = beside(study_folder, name)
    return f"{prefix}{path}" if not inputs.provides(name) and _is_file(path) else word


def find_program(name: str, study_folder: Path, path: str | None) -> list[str]:
    local = beside(study_folder, name)
    if _is_file(local) and local.suffix == ".py" and not (os.access(local, os.X_OK) and _has_shebang(local)):
        return [_find_python(path), str(local)]
    if _is_file(local) and os.access(local, os.X_OK):
        return [str(local)]
    if name == "python":
        return [_find_python(path)]
    if Path(name).name == name and (found := shutil.which(name, path=path)):
        return [str(Path(found).absolute())]
    if name == "python3":
        return [sys.executable]
    if _is_file(local):
        remedy = f'run chmod +x on it, or name its interpreter first, as in ["sh", "{local.name}"]'
        raise InputError("", f"{local} is not executable; {remedy}")
    remedy = "give each argument as an item of its own" if " " in name else "install it or give its full path"
    raise InputError(
        "", f"the program {shorten(name)!r} is neither in {study_folder} nor on the PATH; {remedy}"
    )


def _has_shebang(script: Path) -> bool:
    with script.open("rb") as file:
        line = file.readline(512)
    return line.startswith(b"#!") and not line.endswith(b"\r\n")


def _find_python(path: str | None) -> str:
    """The Python that the user chose by activating an environment, or else the one that runs manypeaks."""
    is_chosen = path or os.environ.get("VIRTUAL_ENV") or os.environ.get("CONDA_PREFIX")
    if is_chosen or any(Path(sys.prefix, mark).exists() for mark in _TOOL_MARKS):
        for name in ("python", "python3"):
            if found := shutil.which(name, path=path):
                return str(Path(found).absolute())
    return sys.executable
