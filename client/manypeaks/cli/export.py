"""`manypeaks export`: a study's designs as CSV or JSON."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, note, open_study
from manypeaks.cli.output import open_output
from manypeaks.client.designs import Designs, Failures, Result
from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.exchange.exporting import to_columns, write_csv, write_json
from manypeaks.client.formats.exchange.records import to_record_columns
from manypeaks.client.study import Study


def export(
    study: StudyArgument,
    server: ServerOption = None,
    storage: StorageOption = None,
    front: Annotated[bool, typer.Option("--front", help="Every non-dominated feasible evaluation.")] = False,
    everything: Annotated[bool, typer.Option("--all", help="Every completed evaluation.")] = False,
    failed: Annotated[bool, typer.Option("--failed", help="The failed runs, with their reasons.")] = False,
    retracted: Annotated[
        bool, typer.Option("--retracted", help="The retracted runs, with their reasons.")
    ] = False,
    records: Annotated[
        bool, typer.Option("--records", help="Add each run's worker, times and folder.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Write JSON in place of CSV.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write to this file, not to standard output.")
    ] = None,
) -> None:
    """Write the best designs, or others, with a column for each variable and output."""
    if front + everything + failed + retracted > 1:
        raise InvalidInputError(
            "--front, --all, --failed and --retracted each choose the rows; give only one"
        )
    if output and output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InvalidInputError(f"{output}: export writes no workbooks; end the name in .csv or .json")
    designs: Designs
    with open_study(study, server, storage) as handle:
        if front:
            from manypeaks.client.views.front import find_front

            designs = find_front(handle.iter_evaluations(), handle.definition)
        elif retracted:
            designs = _retracted(handle)
        else:
            designs = handle.failures() if failed else handle.evaluations() if everything else handle.result()
        extra = (
            to_record_columns(designs.ids, handle.runs(None if everything else designs.ids))
            if records
            else None
        )
    if isinstance(designs, Result) and len(designs) and not designs.feasible.any():
        note("no design is feasible; these are the least violating")
    path = output or Path("-")
    write = write_json if as_json or path.suffix.lower() == ".json" else write_csv
    with open_output(path) as file:
        write(to_columns(designs, extra), file)


def _retracted(study: Study) -> Failures:
    """Without their outputs, so that no import takes them for results. `show` has those."""
    runs = list(study.runs(state="retracted"))
    values = {
        name: np.array([run.values[name] for run in runs], object) for name in study.definition.variables
    }
    return Failures(np.array([run.id for run in runs], np.int64), values, [run.reason for run in runs])
