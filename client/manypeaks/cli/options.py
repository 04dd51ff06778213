"""The options that commands share, and how they lead to a study."""

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from manypeaks.client.connection import Client, connect, open_storage
from manypeaks.client.errors import InvalidInputError, ServerUnavailableError, StudyNotFoundError
from manypeaks.client.formats.reader.text import escape_controls
from manypeaks.client.formats.study_file import load_study_file
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.client.worker.starting import describe_differences, differences
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import shorten, suggest

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A study's name, or its study file.")]
StudyFileArgument = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file, TOML or JSON.")]
AnalysesOption = Annotated[
    list[str] | None, typer.Option("--analysis", metavar="NAME...", help="Only runs of these analyses.")
]
# An option takes one value, so the further names in `--analysis static crash` arrive as arguments.
MoreNames = Annotated[list[str] | None, typer.Argument(metavar="", hidden=True, show_default=False)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ServerOption = Annotated[
    str | None,
    typer.Option("--server", metavar="HOST:PORT", help="A running server. [env: MANYPEAKS_SERVER]"),
]
StorageOption = Annotated[
    str | None,
    typer.Option(
        "--storage",
        metavar="PATH_OR_URL",
        help="An SQLite file or PostgreSQL URL, opened without a server. [env: MANYPEAKS_STORAGE]",
    ),
]

# `connect` reads each of these from MANYPEAKS_<NAME>.
_CONNECTION_OPTIONS = {
    "token_file": (Annotated[Path | None, typer.Option(help="A file with the server's token.")], None),
    "ca_file": (Annotated[Path | None, typer.Option(help="Use TLS, and trust this certificate.")], None),
    "tls": (Annotated[bool, typer.Option("--tls", help="Use TLS, and trust public authorities.")], False),
}


def with_connection_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes --server the options for its token and TLS too."""
    signature = inspect.signature(command)
    if "server" not in signature.parameters:
        return command

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name in _CONNECTION_OPTIONS:
            if value := arguments.pop(name):
                os.environ[f"MANYPEAKS_{name.upper()}"] = str(value)
        command(**arguments)

    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
        for name, (annotation, default) in _CONNECTION_OPTIONS.items()
    ]
    run.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *added])  # type: ignore[attr-defined]
    run.__annotations__ = {**command.__annotations__, **{option.name: option.annotation for option in added}}
    return run


def join_names(named: list[str] | None, more: list[str] | None) -> list[str]:
    if more and not named:
        raise typer.BadParameter(f"{shorten(more[0])!r} is an unexpected extra argument")
    return [*(named or ()), *(more or ())]


def default_storage(study_file: Path) -> Path:
    return study_file.with_suffix(".db")


def choose_place(server: str | None, storage: str | None) -> tuple[str | None, str | None]:
    """At most one of the two. A flag beats the environment, where a server beats storage."""
    if server and storage:
        raise InvalidInputError("give --server or --storage, not both")
    if server or storage:
        return server, storage
    if server := os.environ.get("MANYPEAKS_SERVER"):
        return server, None
    return None, os.environ.get("MANYPEAKS_STORAGE") or None


def open_for_file(
    study_file: Path, server: str | None, storage: str | None
) -> AbstractContextManager[Client]:
    """Without --server or --storage, where `manypeaks run` keeps this file's study."""
    server, storage = choose_place(server, storage)
    return open_client(server, storage if server or storage else str(default_storage(study_file)))


def open_client(
    server: str | None, storage: str | None, *, create: bool = False
) -> AbstractContextManager[Client]:
    """Storage may be opened while a server or a run is using it."""
    server, storage = choose_place(server, storage)
    if not storage:
        return connect(server) if server else _usual_server()
    return open_storage(storage, own=False, create=create)


@contextmanager
def _usual_server() -> Iterator[Client]:
    """Whoever named no place may not have meant a server at all."""
    try:
        with connect() as client:
            yield client
    except ServerUnavailableError as error:
        files = shorten(", ".join(sorted(file.name for file in Path().glob("*.db"))))
        if not files:
            raise
        hint = f"For a study that `manypeaks run` keeps here, give --storage and its file: {files}"
        raise ServerUnavailableError(f"{error}\n{hint}") from None


@contextmanager
def find_study(
    study: str, server: str | None, storage: str | None, *, create: bool = False
) -> Iterator[tuple[Client, Study]]:
    """Without --server or --storage, look where `manypeaks run` keeps the study, else on the usual port."""
    server, storage = choose_place(server, storage)
    is_placed = bool(server or storage)
    file = Path(study) if _is_study_file(study, is_placed=is_placed) else None
    definition = load_study_file(file).definition if file else None
    if not is_placed and (file := file or _study_file_here(study)):
        storage = str(default_storage(file))
    with open_client(server, storage, create=create and definition is not None) as client:
        name = definition.name if definition else study
        handle = client.create_study(definition) if definition and create else _get_study(client, name)
        if definition:
            note_differences(study, definition, handle.status())
        yield client, handle


def note_differences(file: object, definition: StudyDefinition, status: Status) -> None:
    if text := describe_differences(str(file), differences(status, definition)):
        note(text)


def note(text: str) -> None:
    print(f"note: {escape_controls(text)}", file=sys.stderr)


@contextmanager
def open_study(
    study: str, server: str | None, storage: str | None, *, create: bool = False
) -> Iterator[Study]:
    """With `create`, a study file's study is created if it is missing."""
    with find_study(study, server, storage, create=create) as (_, handle):
        yield handle


def _is_study_file(study: str, *, is_placed: bool) -> bool:
    """Where a server or storage is given, what looks like a missing file may be a study's name."""
    with suppress(OSError):
        return study.lower().endswith((".toml", ".json", ".yaml", ".yml")) and (
            not is_placed or Path(study).is_file()
        )
    return False


def _study_file_here(name: str) -> Path | None:
    for file in sorted([*Path().glob("*.toml"), *Path().glob("*.json")]):
        with suppress(InvalidInputError):
            if default_storage(file).exists() and load_study_file(file).definition.name == name:
                return file
    return None


def _get_study(client: Client, name: str) -> Study:
    try:
        return client.get_study(name)
    except StudyNotFoundError as error:
        names = [status.name for status in client.list_studies()]
        raise StudyNotFoundError(
            f"{error}; {suggest(name, names) if names else 'there are none yet'}"
        ) from None
