"""`manypeaks explain` and `manypeaks predict`."""

import json
from collections.abc import Mapping
from typing import Annotated

import typer
from rich.console import Console

from manypeaks.cli.options import JsonOption, ServerOption, StorageOption, StudyArgument, note, open_study
from manypeaks.cli.settings import choose_design, read_settings
from manypeaks.client.study import Study
from manypeaks.client.views.digest import free_variables, representative_rows
from manypeaks.client.views.terminal.findings import print_explanation, print_prediction
from manypeaks.core.definition.variables import Value


def explain(
    study: StudyArgument,
    as_json: JsonOption = False,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Say which variables matter, what holds the best designs back, and what more simulations may gain."""
    with open_study(study, server, storage) as handle:
        explanation = handle.explain()
    if as_json:
        print(json.dumps(explanation.to_dict(), indent=2))
    else:
        print_explanation(Console(), explanation)


def predict(
    study: StudyArgument,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A variable's value.")
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE...]", help="More values.")] = None,
    id_: Annotated[
        int | None,
        typer.Option("--id", help="Take the other values from this run. Default: the best design."),
    ] = None,
    as_json: JsonOption = False,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Predict a design's outputs from the results so far, without simulating it."""
    given = [*(settings or []), *(more or [])]
    with open_study(study, server, storage) as handle:
        definition = handle.definition
        stated = read_settings("--set", given, definition.variables)
        is_whole = stated.keys() >= set(free_variables(definition))
        start = handle.run(id_).values if id_ is not None else {} if is_whole else _best_design(handle)
        design, _ = choose_design(definition, start, given)
        prediction = handle.predict({name: design[name] for name in definition.variables})
    if as_json:
        print(json.dumps({"values": design, **prediction.to_dict(row=0)}, indent=2))
    else:
        print_prediction(Console(), design, prediction, definition)


def _best_design(study: Study) -> Mapping[str, Value]:
    result = study.result()
    for row in representative_rows(result)[:1]:
        note(
            f"the variables that are not set are those of design {result.ids[row]}, which represents family 1"
        )
        return {name: column.item(row) for name, column in result.values.items()}
    return {}
