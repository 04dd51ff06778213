"""The commands that create, list, change and delete studies. Each prints JSON."""

import json
import sys
from typing import Annotated

import typer

from manypeaks.cli.options import (
    ServerOption,
    StorageOption,
    StudyArgument,
    StudyFileArgument,
    find_study,
    note_differences,
    open_client,
    open_study,
)
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.formats.study_file import load_study_file


def create(study_file: StudyFileArgument, server: ServerOption = None, storage: StorageOption = None) -> None:
    """Create a study, or find the same one again."""
    definition = load_study_file(study_file).definition
    with open_client(server, storage, create=True) as client:
        status = client.create_study(definition).status()
        note_differences(study_file, definition, status)
        _print(status.to_dict())


def list_(server: ServerOption = None, storage: StorageOption = None) -> None:
    """List the studies with their progress."""
    with open_client(server, storage) as client:
        _print([status.to_dict() for status in client.list_studies()])


def update(
    study: StudyArgument,
    budget: Annotated[int | None, typer.Option(help="Simulations in all.")] = None,
    lease_seconds: Annotated[float | None, typer.Option(help="How long a worker may stay silent.")] = None,
    max_reissues: Annotated[int | None, typer.Option(help="Reissues after a lease ran out.")] = None,
    retries: Annotated[int | None, typer.Option(help="Further tries after a failed run.")] = None,
    pause_after_failures: Annotated[
        int | None, typer.Option(help="Failures in a row; 0 never pauses.")
    ] = None,
    max_in_flight: Annotated[int | None, typer.Option(help="The most runs at once; 0 for no cap.")] = None,
    analysis: Annotated[
        str | None, typer.Option(metavar="NAME", help="The analysis that --max-in-flight and --cost are for.")
    ] = None,
    cost: Annotated[float | None, typer.Option(help="What a run of that analysis costs.")] = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Change the budget or another setting, while the study runs too."""
    given = {
        "budget": budget,
        "lease_seconds": lease_seconds,
        "max_reissues": max_reissues,
        "retries": retries,
        "pause_after_failures": pause_after_failures,
        "max_in_flight": max_in_flight if analysis is None else None,
    }
    settings: dict[str, object] = {key: value for key, value in given.items() if value is not None}
    if (analysis is None and cost is not None) or (analysis is not None and cost is max_in_flight is None):
        raise InvalidInputError("--analysis NAME goes with --cost or --max-in-flight, and --cost needs it")
    if not settings and analysis is None:
        raise InvalidInputError("there is nothing to change; give a setting, such as --budget 500")
    with open_study(study, server, storage) as handle:
        for key, value in {"costs": cost, "licences": max_in_flight}.items():
            if analysis is not None and value is not None:
                with as_invalid_input():
                    handle.definition.analysis_set.check_name(analysis, "--analysis")
                settings[key] = getattr(handle.definition, key) | {analysis: value}
        _print(handle.update(**settings).to_dict())


def pause(study: StudyArgument, server: ServerOption = None, storage: StorageOption = None) -> None:
    """Stop handing out designs. Runs in flight still count."""
    with open_study(study, server, storage) as handle:
        _print(handle.pause().to_dict())


def resume(study: StudyArgument, server: ServerOption = None, storage: StorageOption = None) -> None:
    """End a pause, or go on past the [stop] that has ended the study."""
    with open_study(study, server, storage) as handle:
        _print(handle.resume().to_dict())


def delete(
    study: StudyArgument,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="At a terminal, do not ask first.")] = False,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Delete a study and all of its evaluations, for good."""
    with find_study(study, server, storage) as (client, handle):
        if not yes and sys.stdin.isatty():
            question = f"Delete {handle.name!r} and its {handle.status().completed} results?"
            typer.confirm(question, abort=True, err=True)
        client.delete_study(handle.name)
        _print({"deleted": handle.name})


def _print(value: object) -> None:
    print(json.dumps(value, indent=2))
