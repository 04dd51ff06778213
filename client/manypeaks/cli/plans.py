"""`manypeaks sample` and `manypeaks verify`, which queue designs ahead of the search."""

import json
from typing import Annotated

import typer

from manypeaks.cli.options import ServerOption, StorageOption, StudyArgument, note, open_study
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.study import Study
from manypeaks.client.views.verification import describe_need
from manypeaks.core.binomial import copies_needed


def sample(
    study: StudyArgument,
    count: Annotated[int, typer.Argument(metavar="COUNT", help="How many designs.")],
    plan: Annotated[
        str, typer.Option(metavar="NAME", help="space-filling, screening or sweep.")
    ] = "space-filling",
    about: Annotated[
        int | None,
        typer.Option(metavar="ID", help="The design to sweep about. Default: the baseline, else the best."),
    ] = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Queue a design of experiments ahead of the search, within the budget."""
    with open_study(study, server, storage, create=True) as handle:
        ids = handle.sample(count, plan, about=about)
        print(json.dumps({"queued": ids}))
        if len(ids) < count:
            note(f"the plan has only {len(ids)} designs that are allowed and new")
        if ids:
            _note_next_step(handle, "`manypeaks explain` then says what they show")


def verify(
    study: StudyArgument,
    id_: Annotated[int | None, typer.Argument(metavar="[ID]", help="The design. Default: the best.")] = None,
    samples: Annotated[int | None, typer.Option(help="How many copies to add. Default: 30.")] = None,
    claim: Annotated[
        float | None,
        typer.Option(
            metavar="CHANCE", help="In place of --samples: as many as it takes to show this chance."
        ),
    ] = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Queue copies of a design as it might be built, on top of the budget."""
    if claim is not None and samples is not None:
        raise InvalidInputError("give either --samples or --claim")
    with open_study(study, server, storage) as handle:
        count = 30 if samples is None else samples
        if claim is not None:
            id_, count = _for_claim(handle, id_, claim)
        ids = handle.verify(id_, count) if count or claim is None else []
        found = handle.verification(id_)
        print(json.dumps({"id": found.id, "queued": ids}))
        note(describe_need(found, claim))
        if found.waiting:
            _note_next_step(handle, f"`manypeaks show STUDY {found.id}` then says how many passed")


def _for_claim(study: Study, id_: int | None, claim: float) -> tuple[int | None, int]:
    """The design, and how many more copies it needs."""
    with as_invalid_input():
        needed = copies_needed(claim)
    if not (id_ := id_ or next((family.representative_id for family in study.result().families), None)):
        return None, needed
    found = study.verification(id_)
    if found.high < claim:
        problem = f"the copies so far show a chance of at most {found.high:.1%} for design {id_}"
        raise InvalidInputError(f"claim: {problem}, so more cannot be expected to show {claim}")
    return id_, max(found.copies_needed(claim) - found.samples - found.waiting, 0)


def _note_next_step(study: Study, then: str) -> None:
    if study.status().state == "paused":
        note("the study is paused, so these wait until it is resumed")
    else:
        note(f"`manypeaks run` or any worker simulates them, and {then}")
