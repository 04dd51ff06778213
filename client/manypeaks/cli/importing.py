"""`manypeaks import`: earlier runs become part of a study, at no cost in budget."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, note, open_study
from manypeaks.client.designs import ImportSummary
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.formats.exchange.importing import EarlierRuns, Incomplete, ReadingOptions, read_runs
from manypeaks.client.formats.exchange.storing import store_runs
from manypeaks.client.formats.reader.entries import name_lines
from manypeaks.client.formats.reader.text import open_named
from manypeaks.client.views.digest import counted
from manypeaks.client.wire.arguments import to_variable_columns
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import check_name
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.errors import shorten
from manypeaks.v1.columns import DesignColumns


def import_(
    study: StudyArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE.csv", help="CSV, .xlsx or a JSON export; - reads stdin.")
    ],
    server: ServerOption = None,
    storage: StorageOption = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADING", help="The column of a variable or output. May be repeated."),
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, typer.Option(help="The decimal mark, for numbers such as 1,234.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="The file's code page, such as cp1251.")] = None,
    incomplete: Annotated[
        Incomplete,
        typer.Option(help="What to do with rows that have only some of the required outputs."),
    ] = "keep",
    extra_outputs: Annotated[
        bool | None,
        typer.Option(help="Store other numeric columns as outputs. By default only an export's are stored."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    analysis: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The rows are runs of this analysis, which may be a stand-in."),
    ] = None,
) -> None:
    """Add earlier runs to a study. Rows without outputs are simulated first."""
    options = ReadingOptions(
        _parse_headings(column or []), decimal, encoding, incomplete, extra_outputs, sheet, analysis=analysis
    )
    with _rereadable(file) as path, open_study(study, server, storage, create=True) as handle:
        with as_invalid_input("standard input" if str(file) == "-" else str(file)):
            runs = read_runs(
                path, handle.definition, replace(options, earlier=handle.status().earlier_values)
            )
        summary, status = store_runs(runs, handle.import_evaluations), handle.status()
    for text in [*runs.notes, *_explain_outside(summary, runs, handle.definition)]:
        note(text)
    print(_describe(summary, status.partial))
    if summary.duplicates and status.failed:
        note("to have failed designs simulated again, use `manypeaks retry`")


@contextmanager
def _rereadable(file: Path) -> Iterator[Path]:
    """The file itself, or a copy of what a pipe gives."""
    with ExitStack() as stack:
        source = sys.stdin.buffer if str(file) == "-" else stack.enter_context(open_named(file))
        if str(file) == "-" or not source.seekable():
            copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="manypeaks-"))
            shutil.copyfileobj(source, copy)
            copy.flush()
            file = Path(copy.name)
        yield file


def _parse_headings(pairs: list[str]) -> dict[str, str]:
    headings = {}
    for pair in pairs:
        name, _, heading = (part.strip() for part in pair.partition("="))
        if not heading:
            raise InvalidInputError(f"--column {shorten(pair)}: write NAME=HEADING")
        with as_invalid_input("--column"):
            headings[check_name(name)] = heading
    return headings


def _explain_outside(summary: ImportSummary, runs: EarlierRuns, definition: StudyDefinition) -> Iterator[str]:
    """For each variable the first skipped value that it cannot take, and the first other cause."""
    for line, reason in list(summary.failed.items())[:1]:
        yield f"line {line}: {reason}"
    if not len(rows := np.flatnonzero(np.isin(runs.lines, summary.outside))):
        return
    space = SearchSpace.of(definition)
    designs = space.canonical(DesignColumns(definition).read(to_variable_columns(runs.values, rows)))
    allowed = space.allowed(designs)
    for name, column in zip(definition.variables, allowed.T, strict=True):
        if not column.all():
            row = rows[column.argmin()]
            yield f"line {runs.lines[row]}: {name} cannot be {shorten(repr(runs.values[name].item(row)))}"
    for place in np.flatnonzero(allowed.all(axis=1))[:1]:
        yield f"line {runs.lines[rows[place]]}: the design breaks {space.broken_rule(designs[place])!r}"


def _describe(summary: ImportSummary, partial: int) -> str:
    lines = [f"Imported {counted(summary.imported, 'evaluation')}."]
    if summary.extended:
        lines.append(f"Of those, {summary.extended:,} added outputs to a known design.")
    if summary.partial and partial:
        lines.append(
            f"The study has {counted(partial, 'design')} with only some outputs, as evidence for the search."
        )
    if summary.mended:
        lines.append(
            f"Gave {counted(summary.mended, 'failed or retracted run')} a result, under the same id."
        )
    if summary.queued:
        lines.append(f"Queued {counted(summary.queued, 'design')} without outputs, to be simulated first.")
    if summary.duplicates:
        lines.append(f"Skipped {counted(summary.duplicates, 'duplicate')} of designs that the study has.")
    if summary.conflicts:
        places = name_lines(sorted(summary.conflicts))
        lines.append(f"Found {counted(len(summary.conflicts), 'conflict')} with stored outcomes: {places}.")
        lines.append("To replace a stored result, `manypeaks retract` it and import again.")
    if summary.outside:
        places = name_lines(list(summary.outside))
        lines.append(f"Skipped {counted(len(summary.outside), 'row')} outside the bounds or lists: {places}.")
    if summary.failed:
        places = name_lines(sorted(summary.failed))
        lines.append(
            f"Skipped {counted(len(summary.failed), 'row')} with a formula that is not finite: {places}."
        )
    return "\n".join(lines)
