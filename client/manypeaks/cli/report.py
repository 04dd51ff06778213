"""`manypeaks report`: a study as one HTML file."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, open_study
from manypeaks.cli.output import open_output
from manypeaks.client.views.report import Snapshot, render_report


def report(
    study: StudyArgument,
    server: ServerOption = None,
    storage: StorageOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The file to write, or - for standard output. Default: STUDY.html."
        ),
    ] = None,
) -> None:
    """Write a report that opens in any browser, offline, and print its path."""
    with open_study(study, server, storage) as handle:
        snapshot = Snapshot.of(handle)
    page = render_report(snapshot)
    path = output or Path(_file_name(snapshot.status.name))
    with open_output(path) as file:
        file.write(page)
    if path != Path("-"):
        print(path)


def _file_name(study: str) -> str:
    """A name within the working folder, whatever the study is called."""
    encoding = sys.getfilesystemencoding()
    stem = (
        re.sub(r"[^\w.-]+", "_", study)
        .strip("._-")
        .encode(encoding, "ignore")[:200]
        .decode(encoding, "ignore")
    )
    return f"{stem or 'report'}.html"
