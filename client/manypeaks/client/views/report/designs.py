"""The designs as a page gets them: all together as columns, or one by itself."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from manypeaks.client.runs import Run
from manypeaks.client.study import Study
from manypeaks.client.views.margins import limits_of, margins_of
from manypeaks.client.views.plans import verified_ids
from manypeaks.client.views.report.columns import columns_of, stand_in_name
from manypeaks.client.views.report.failures import failure_headline
from manypeaks.client.views.report.families import family_colour
from manypeaks.client.views.report.plans import verification_data
from manypeaks.client.views.report.rows import rows_of
from manypeaks.client.views.report.snapshot import Snapshot, numbers_of
from manypeaks.core.definition import StudyDefinition

_TELLING = 12


def plotted_designs(snapshot: Snapshot) -> dict[str, Any]:
    """Each column's values are an array, with NaN for what is missing or switched off."""
    rows, status, failures = rows_of(snapshot), snapshot.status, snapshot.failures
    columns = columns_of(snapshot, rows)
    position = {column["name"]: index for index, column in enumerate(columns)}
    failed = rows.places_in(failures)
    read = np.unique(np.concatenate([snapshot.evaluations.ids, snapshot.no_answers.ids, failures.ids]))
    return {
        "columns": columns,
        "ids": rows.ids.tolist(),
        "standings": rows.standings,
        "family": rows.family.tolist(),
        "colours": [family_colour(family.number) for family in snapshot.result.families],
        "reasons": {int(failures.ids[at]): failure_headline(failures, at) for at in failed[failed >= 0]},
        "representatives": rows.representatives.tolist(),
        "suggested": rows.suggested.tolist(),
        "telling": [position[name] for name in snapshot.telling_variables[:_TELLING]],
        "baseline": status.baseline,
        "total": status.completed + status.imported + status.failed if snapshot.is_sample else len(read),
    }


def packed_designs(snapshot: Snapshot) -> dict[str, Any]:
    """The same for JSON. A million numbers as bytes take half the room of text, and are read sooner."""
    designs = plotted_designs(snapshot)
    for column in designs["columns"]:
        column["values"] = base64.b64encode(column["values"].astype("<f8").tobytes()).decode()
    records = {id_: _records(snapshot.records[id_]) for id_ in designs["ids"] if id_ in snapshot.records}
    verifications = {id_: verification_data(found) for id_, found in snapshot.verifications.items()}
    return {**designs, "records": records, "verifications": verifications}


def design_data(study: Study, id_: int) -> dict[str, Any]:
    """What a sheet needs of any one design, which the page's columns may not hold."""
    run, status = study.run(id_), study.status()
    definition = status.definition
    columns = numbers_of(definition, {name: np.array([value], object) for name, value in run.values.items()})
    values = {name: column.item() for name, column in columns.items()} | dict(run.outputs)
    for single in run.runs:
        if single.analysis and definition.analyses[single.analysis].stands_in_for:
            values |= {stand_in_name(name, single.analysis): value for name, value in single.outputs.items()}
    return {
        "standing": _standing(run, definition),
        "values": [(name, value) for name, value in values.items() if math.isfinite(value)],
        "runs": _records(run),
        "verification": verification_data(study.verification(id_)) if id_ in verified_ids(status) else None,
    }


def _standing(run: Run, definition: StudyDefinition) -> str:
    if run.state != "completed":
        return run.state
    if run.excluded:
        return "copy" if run.copy_of else "no answer"
    is_broken = any(margin.state == "broken" for margin in margins_of(limits_of(definition), run.outputs))
    return "infeasible" if is_broken else "feasible"


def _records(design: Run) -> list[Mapping[str, Any]]:
    """Its runs, each after those outcomes of it that were taken back. What is not known is left out."""
    return [
        {key: value for key, value in _record(run).items() if value}
        for single in design.runs or [design]
        for run in (*single.earlier, single)
    ]


def _record(run: Run) -> dict[str, Any]:
    keys = ("analysis", "state", "imported", "worker", "job", "attempts", "seconds", "folder", "setup")
    finished = run.finished and run.finished.isoformat(timespec="seconds")
    return {key: getattr(run, key) for key in (*keys, "error", "reason")} | {"finished": finished}
