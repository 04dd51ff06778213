"""`manypeaks revise`: a stored study follows its edited file."""

from typing import Annotated

import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyFileArgument, open_for_file
from manypeaks.cli.settings import read_settings
from manypeaks.client.formats.reader.text import escape_controls
from manypeaks.client.formats.study_file import load_study_file


def revise(
    study_file: StudyFileArgument,
    earlier: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="The value that earlier runs had for a new variable."),
    ] = None,
    runs_as: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A stand-in that takes over the runs so far of its real analysis."),
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(metavar="[NAME...]", help="More for --runs-as.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Change a study's bounds, limits, objectives, analyses or algorithm in place, and keep its runs."""
    if more and not runs_as:
        raise typer.BadParameter("give one study file; further names belong after --runs-as")
    stand_ins = [*(runs_as or []), *(more or [])]
    definition = load_study_file(study_file).definition
    values = read_settings("--earlier", earlier or [], definition.variables, within_bounds=False)
    with open_for_file(study_file, server, storage) as client:
        study, changes = client.revise(definition, earlier=values, runs_as=stand_ins, dry_run=dry_run)
        status = study.status()
    if not changes:
        print(f"{study.name} is as the file says. Nothing was changed.")
        return
    print(f"Revising {study.name} would mean this:" if dry_run else f"Revised {study.name}:")
    for change in changes:
        print(f"  {escape_controls(change)}")
    if not dry_run and status.stop_reason == "budget":
        print("The budget is spent. Raise it to have the revised problem searched.")
