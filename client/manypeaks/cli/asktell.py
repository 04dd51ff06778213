"""`manypeaks ask`, `tell` and `renew`: a worker from a shell loop, with JSON in and out."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from manypeaks.cli.options import (
    AnalysesOption,
    MoreNames,
    ServerOption,
    StorageOption,
    StudyArgument,
    join_names,
    open_study,
)
from manypeaks.client.designs import Batch
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.formats.reader.text import decode_text, read_bytes
from manypeaks.client.study import Study
from manypeaks.client.views.digest import counted
from manypeaks.client.wire.arguments import is_whole
from manypeaks.client.worker.attempts import left_out, outputs_of
from manypeaks.core.definition.fields import is_number
from manypeaks.core.errors import InputError, shorten, suggest

_FORMS = '{"id": 7, "outputs": {"mass": 1.5}} or {"id": 7, "error": "why"}'

AnalysisOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The `analysis` that `ask` printed.")
]


def ask(
    study: StudyArgument,
    more: MoreNames = None,
    analyses: AnalysesOption = None,
    count: Annotated[int, typer.Option(help="How many candidates.")] = 1,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="Wait so long while none is ready.")] = 0.0,
    request_id: Annotated[
        str | None, typer.Option(help="The same id again gets the same candidates.")
    ] = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Lease designs. Prints `candidates` (each with `id` and `values`) and `finished`.

    With --analysis they are runs of one of those analyses, which is printed as `analysis`.
    """
    names = join_names(analyses, more)
    with open_study(study, server, storage) as handle:
        print(json.dumps(_to_json(handle.ask(count, wait=wait, request_id=request_id, analyses=names))))


def _to_json(batch: Batch) -> dict[str, Any]:
    facts = {key: getattr(batch, key) for key in ("finished", "shortfall", "detail", "lease_seconds")}
    named = {"analysis": batch.analysis} if batch.analysis else {}
    candidates = [{"id": one.id, "values": one.values, "attempt": one.attempt, **named} for one in batch]
    return {"candidates": candidates, **named, **facts}


def tell(
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(metavar="[FILE.json]", help="Default: standard input.")] = Path("-"),
    id_: Annotated[
        int | None, typer.Option("--id", help="The JSON is this candidate's outputs alone.")
    ] = None,
    error: Annotated[str | None, typer.Option(metavar="REASON", help="With --id: its run failed.")] = None,
    no_fault: Annotated[
        bool, typer.Option("--no-fault", help="With --error: the design is not to blame, and runs again.")
    ] = False,
    then_ask: Annotated[
        int,
        typer.Option("--ask", metavar="COUNT", min=0, help="Also lease so many designs, printed as `next`."),
    ] = 0,
    analysis: AnalysisOption = None,
    ask_analyses: Annotated[
        list[str] | None,
        typer.Option("--ask-analysis", metavar="NAME", help="For --ask. Default: the one that is told."),
    ] = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Report runs: {"id": 7, "outputs": {"mass": 1.5}} or {"id": 7, "error": "why"}, or a list of those."""
    if error is not None and id_ is None:
        raise InvalidInputError("--error needs --id, to say which run failed")
    if no_fault and error is None:
        raise InvalidInputError('--no-fault needs --error; in JSON, add "no_fault": true to a failure')
    data = {"id": id_, "error": error, "no_fault": no_fault} if error is not None else _read_json(file)
    if error is None and id_ is not None:
        data = {"id": id_, "outputs": data}
    with open_study(study, server, storage) as handle, as_invalid_input():
        rows = data if isinstance(data, list) else [data]
        _send(handle, rows, _analysis_of(handle, rows, analysis), then_ask, ask_analyses)


def renew(
    study: StudyArgument,
    ids: Annotated[list[int], typer.Argument(metavar="ID...", help="Candidates that are still running.")],
    analysis: AnalysisOption = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Extend leases during a long run."""
    with open_study(study, server, storage) as handle:
        print(json.dumps({"lease_seconds": handle.renew(ids, analysis=analysis)}))


def _read_json(file: Path) -> Any:
    name = "standard input" if str(file) == "-" else str(file)
    with as_invalid_input(name):
        text = decode_text(sys.stdin.buffer.read() if str(file) == "-" else read_bytes(file))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(f"{name} is not JSON ({error}); give {_FORMS}") from None


def _analysis_of(study: Study, rows: list[Any], given: str | None) -> str | None:
    """A row may carry the `analysis` of its candidate, which must then be that of the whole call."""
    own = [row.get("analysis") or given if isinstance(row, dict) else given for row in rows]
    analysis = next(iter(own), None) if given is None else given
    for number, name in enumerate(own):
        if name != analysis:
            problem = f"is {shorten(json.dumps(name))}, but this call is for {shorten(json.dumps(analysis))}"
            raise InputError(f"row {number}: analysis", f"{problem}; tell each analysis in a call of its own")
    if analysis == "":  # as from a shell variable that is not set
        raise InputError("--analysis", "is empty; give the `analysis` that `ask` printed")
    return None if analysis is None else study.definition.analysis_set.check_name(str(analysis))


def _send(
    study: Study, given: list[Any], analysis: str | None, then_ask: int, ask_analyses: list[str] | None
) -> None:
    rows = [_checked_row(study, row, analysis, f"row {number}") for number, row in enumerate(given)]
    results, failed = [row for row in rows if "outputs" in row], [row for row in rows if "error" in row]
    names = dict.fromkeys(
        name for row in results for name, value in row["outputs"].items() if _is_cell(value)
    )
    columns = {
        name: [value if _is_cell(value := row["outputs"].get(name)) else None for row in results]
        for name in names
        if name not in study.definition.variables
    }
    failures = {int(row["id"]): row for row in failed}
    values = {
        name: [row.get("values", {}).get(name) for row in (*results, *failures.values())]
        for name in study.definition.variables
    }
    reasons = {number: str(row["error"]) for number, row in failures.items()}
    no_fault = [number for number, row in failures.items() if row.get("no_fault") is True]
    told = study.tell(
        [row["id"] for row in results],
        columns,
        analysis=analysis,
        failures=reasons,
        values=values,
        no_fault=no_fault,
        ask=then_ask,
        ask_analyses=ask_analyses or analysis,
    )
    facts = vars(told) | {"next": {} if told.next is None else _to_json(told.next)}
    print(json.dumps({key: value for key, value in facts.items() if value != {}}))
    # A repeat has its answer stored already, but these have not.
    if strays := len(results) + len(failures) - told.completed - told.failed - told.repeated:
        problem = f"{counted(strays, 'row')} not stored, since `values` is not the design of that id"
        raise InvalidInputError(f"{problem}; `manypeaks import` stores a result under its own design")


def _checked_row(study: Study, given: Any, analysis: str | None, place: str) -> dict[str, Any]:
    """Many languages write a field that is not set as null, or as empty text."""
    row = dict(given) if isinstance(given, dict) else {}
    for key, other in (("error", "outputs"), ("outputs", "error"), ("values", "id")):
        if row.get(key) in (None, "", {}, []) and other in row:
            row.pop(key, None)
    if not is_whole(row.get("id")) or ("outputs" in row) == ("error" in row):
        problem = "has both outputs and an error" if "outputs" in row and "error" in row else ""
        raise InputError(place, f"{problem or f'is {shorten(json.dumps(given))}'}; give {_FORMS}")
    if not isinstance(row.get("values", {}), dict):
        raise InputError(f"{place}: values", 'must be the design as `ask` gave it, such as {"width": 1.5}')
    variables, values = study.definition.variables, row.get("values", {})
    missing = [name for name in variables if name not in values]
    for name in (name for name in values if name not in variables and missing):
        raise InputError(f"{place}: values.{shorten(name)}", f"is not a variable; {suggest(name, missing)}")
    if not isinstance(row.get("outputs", {}), dict):
        raise InputError(f"{place}: outputs", 'must be names and numbers, such as {"mass": 1.5}')
    needed = outputs_of(study.definition, analysis) if "outputs" in row else []
    outputs, owners = row.get("outputs", {}), study.definition.analysis_set.owners
    skipped, remedy = left_out(needed, owners, outputs), "give one, or report an error"
    if analysis and outputs.keys().isdisjoint(needed) and (others := sorted(owners.keys() & outputs)):
        remedy = f"{others[0]!r} is an output of {owners[others[0]]!r}, and not of {analysis!r}"
    for name in needed:
        if name not in skipped and not _is_cell(outputs.get(name, "")):
            raise InputError(f"{place}: outputs.{name}", f"is missing or not a number; {remedy}")
    return row


def _is_cell(value: object) -> bool:
    return value is None or is_number(value)
