"""The commands for single runs: `show`, `retry`, `retract`, `release` and `baseline`."""

import json
from typing import Annotated

import typer

from manypeaks.cli.options import JsonOption, ServerOption, StorageOption, StudyArgument, note, open_study
from manypeaks.client.errors import InvalidInputError
from manypeaks.client.views.terminal.records import describe_run
from manypeaks.client.views.verification import describe_verification

IdsArgument = Annotated[list[int] | None, typer.Argument(metavar="[ID...]", help="The runs' ids.")]
SetupOption = Annotated[
    str, typer.Option(metavar="FINGERPRINT", help="In place of ids: every run of this simulator set-up.")
]
AnalysisOption = Annotated[str | None, typer.Option(metavar="NAME", help="Only the runs of this analysis.")]


def show(
    study: StudyArgument,
    id_: Annotated[int, typer.Argument(metavar="ID", help="The run's id.")],
    as_json: JsonOption = False,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Show one design: its values, its outputs, and who made each of its runs, when and where."""
    with open_study(study, server, storage) as handle:
        run, status = handle.run(id_), handle.status()
        has_copies = any(plan.name == "copies" and plan.about == id_ for plan in status.plans)
        found = handle.verification(id_) if has_copies else None
    if as_json:
        print(json.dumps(run.to_dict() | ({"verification": found.to_dict()} if found else {}), indent=2))
        return
    print(describe_run(run, status))
    if found:
        print("\nVerification:", *describe_verification(found), sep="\n  ")


def retry(
    study: StudyArgument,
    ids: IdsArgument = None,
    setup: SetupOption = "",
    server: ServerOption = None,
    storage: StorageOption = None,
    analysis: AnalysisOption = None,
) -> None:
    """Have designs simulated again, at no cost in budget. Without ids, all that failed."""
    with open_study(study, server, storage) as handle:
        retried, status = handle.retry(ids or None, setup=setup, analysis=analysis), handle.status()
    print(json.dumps({"retried": retried}))
    if retried and status.state == "paused":
        note("the study is paused, so these wait until it is resumed")


def retract(
    study: StudyArgument,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It stays on record.")],
    ids: IdsArgument = None,
    setup: SetupOption = "",
    server: ServerOption = None,
    storage: StorageOption = None,
    analysis: AnalysisOption = None,
) -> None:
    """Take runs out of the search and the result. An import may then supply the right values."""
    with open_study(study, server, storage) as handle:
        print(json.dumps({"retracted": handle.retract(ids or (), reason, setup=setup, analysis=analysis)}))


def release(
    study: StudyArgument,
    ids: IdsArgument = None,
    server: ServerOption = None,
    storage: StorageOption = None,
    analysis: AnalysisOption = None,
) -> None:
    """Give leases back, so that other workers get these designs at once. Without ids, all leases."""
    with open_study(study, server, storage) as handle:
        print(json.dumps({"released": handle.release(ids or None, analysis=analysis)}))


def baseline(
    study: StudyArgument,
    id_: Annotated[int | None, typer.Argument(metavar="[ID]", help="The design's id.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Remove the mark.")] = False,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Mark the design that the others are compared with, such as the one in production."""
    if clear == bool(id_):
        raise InvalidInputError("give either a design's id or --clear")
    with open_study(study, server, storage) as handle:
        handle.set_baseline(id_)
    print(json.dumps({"baseline": id_}))
