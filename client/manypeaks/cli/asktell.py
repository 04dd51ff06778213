"""`manypeaks ask`, `tell` and `renew`: a worker from a shell loop, with JSON in and out."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, open_study
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.formats.reader.text import decode_text, read_bytes
from manypeaks.client.study import Study
from manypeaks.client.wire.arguments import is_whole
from manypeaks.core.definition.fields import is_number
from manypeaks.core.errors import InputError, shorten

_FORMS = '{"id": 7, "outputs": {"mass": 1.5}} or {"id": 7, "error": "why"}'


def ask(
    study: StudyArgument,
    count: Annotated[int, typer.Option(help="How many candidates.")] = 1,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="Wait so long while none is ready.")] = 0.0,
    request_id: Annotated[
        str | None, typer.Option(help="The same id again gets the same candidates.")
    ] = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Lease designs. Prints `candidates` (each with `id` and `values`) and `finished`."""
    with open_study(study, server, storage) as handle:
        batch = handle.ask(count, wait=wait, request_id=request_id)
    facts = {key: getattr(batch, key) for key in ("finished", "shortfall", "detail", "lease_seconds")}
    print(json.dumps({"candidates": [vars(candidate) for candidate in batch], **facts}))


def tell(
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(metavar="[FILE.json]", help="Default: standard input.")] = Path("-"),
    id_: Annotated[
        int | None, typer.Option("--id", help="The JSON is this candidate's outputs alone.")
    ] = None,
    error: Annotated[str | None, typer.Option(metavar="REASON", help="With --id: its run failed.")] = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Report runs: {"id": 7, "outputs": {"mass": 1.5}} or {"id": 7, "error": "why"}, or a list of those."""
    if error is not None and id_ is None:
        raise InvalidInputError("--error needs --id, to say which run failed")
    data = {"id": id_, "error": error} if error is not None else _read_json(file)
    if error is None and id_ is not None:
        data = {"id": id_, "outputs": data}
    with open_study(study, server, storage) as handle, as_invalid_input():
        _send(handle, data if isinstance(data, list) else [data])


def renew(
    study: StudyArgument,
    ids: Annotated[list[int], typer.Argument(metavar="ID...", help="Candidates that are still running.")],
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Extend leases during a long run."""
    with open_study(study, server, storage) as handle:
        print(json.dumps({"lease_seconds": handle.renew(ids)}))


def _read_json(file: Path) -> Any:
    name = "standard input" if str(file) == "-" else str(file)
    with as_invalid_input(name):
        text = decode_text(sys.stdin.buffer.read() if str(file) == "-" else read_bytes(file))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(f"{name} is not JSON ({error}); give {_FORMS}") from None


def _send(study: Study, rows: list[Any]) -> None:
    for number, row in enumerate(rows):
        _check_row(study, row, f"row {number}")
    results = [row for row in rows if "outputs" in row]
    names = dict.fromkeys(
        name for row in results for name, value in row["outputs"].items() if _is_cell(value)
    )
    columns = {
        name: [value if _is_cell(value := row["outputs"].get(name)) else None for row in results]
        for name in names
        if name not in study.definition.variables
    }
    failures = {int(row["id"]): str(row["error"]) for row in rows if "error" in row}
    print(json.dumps(vars(study.tell([row["id"] for row in results], columns, failures=failures))))


def _check_row(study: Study, row: Any, place: str) -> None:
    if not isinstance(row, dict) or not is_whole(row.get("id")) or ("outputs" in row) == ("error" in row):
        raise InputError(place, f"is {shorten(json.dumps(row))}; give {_FORMS}")
    if "outputs" not in row:
        return
    if not isinstance(row["outputs"], dict):
        raise InputError(f"{place}: outputs", 'must be names and numbers, such as {"mass": 1.5}')
    for name in study.definition.required_outputs:
        if not _is_cell(row["outputs"].get(name, "")):
            raise InputError(
                f"{place}: outputs.{name}", "is missing or not a number; give one, or report an error"
            )


def _is_cell(value: object) -> bool:
    return value is None or is_number(value)
