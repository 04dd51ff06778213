"""`manypeaks export`: a study's designs as CSV or JSON."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, note, open_study
from manypeaks.cli.output import open_output
from manypeaks.client.designs import Designs, Failures, Result
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.formats.exchange.exporting import to_columns, write_csv, write_json
from manypeaks.client.formats.exchange.records import to_record_columns
from manypeaks.client.runs import Run
from manypeaks.client.study import Study
from manypeaks.client.wire.replies import join_evaluations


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
    analysis: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The runs of this analysis, with their records. May be repeated."),
    ] = None,
) -> None:
    """Write the best designs, or others, with a column for each variable and output."""
    if front + everything + failed + retracted > 1:
        raise InvalidInputError(
            "--front, --all, --failed and --retracted each choose the rows; give only one"
        )
    if front and analysis:
        raise InvalidInputError("--front lists whole designs, so it cannot go with --analysis")
    if output and output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InvalidInputError(f"{output}: export writes no workbooks; end the name in .csv or .json")
    designs: Designs
    with open_study(study, server, storage) as handle:
        with as_invalid_input():
            chosen = [
                handle.definition.analysis_set.check_name(name, "--analysis")
                for name in dict.fromkeys(analysis or ())
            ]
        if front:
            from manypeaks.client.views.front import find_front

            designs = find_front(handle.iter_evaluations(), handle.definition)
        elif retracted:
            designs = _retracted(handle, chosen or list(handle.definition.analyses))
        elif failed:
            designs = handle.failures()
            designs = (
                designs.where(np.isin(designs.analyses, chosen)) if any(chosen) and len(designs) else designs
            )
        elif chosen:
            designs = join_evaluations([handle.evaluations(analysis=name) for name in chosen], by_id=True)
        else:
            designs = handle.evaluations() if everything else handle.result()
        extra = None
        if records or chosen:
            ids = None if everything else np.unique(designs.ids)
            names = {"", *handle.definition.analyses}.intersection(getattr(designs, "analyses", ()))
            extra = to_record_columns(designs, _runs(handle, names, ids=ids))
    if isinstance(designs, Result) and len(designs) and not designs.feasible.any():
        note("no design is feasible; these are the least violating")
    path = output or Path("-")
    write = write_json if as_json or path.suffix.lower() == ".json" else write_csv
    with open_output(path) as file:
        write(to_columns(designs, extra), file)


def _runs(study: Study, analyses: Collection[str], **selection: Any) -> Iterator[Run]:
    """The single runs of these analyses, or without any, whole designs."""
    for name in analyses or [""]:
        yield from study.runs(analysis=name, **selection)


def _retracted(study: Study, analyses: list[str]) -> Failures:
    """Without their outputs, so that no import takes them for results. `show` has those."""
    runs = list(_runs(study, analyses, state="retracted"))
    values = {
        name: np.array([run.values[name] for run in runs], object) for name in study.definition.variables
    }
    ids, reasons = np.array([run.id for run in runs], np.int64), [run.reason for run in runs]
    return Failures(ids, values, reasons, [run.analysis for run in runs if run.analysis])
