"""What a revised problem makes of the runs that a study has."""

from collections import Counter
from dataclasses import replace

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError, suggest
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import convert_points
from manypeaks.server.study.runs.history import RunHistory
from manypeaks.server.study.runs.outdated import are_outdated
from manypeaks.server.study.state import Study

_OF_RESULTS = {
    "outside": "lie outside the new problem; they stay on record but are no answer",
    "lacking": "have no finite value for an objective or constraint; they are no answer until retried",
    "outdated": "were simulated with other values of a formula; retry them if the simulator reads it",
}


def effects(study: Study, spec: Spec) -> list[str]:
    """In words, or `InputError` if no result can be judged. Changes nothing."""
    history = replace(study.history, spec=spec)
    counts, total = _count_results(history), study.ledger.budget.results
    sentences = [f"{counts[key]} of {total} results {_OF_RESULTS[key]}" for key in _OF_RESULTS if counts[key]]
    sentences += [f"{counts['feasible']} of {total} results are feasible answers"] if total else []
    points = [pack.points for pack in study.open.packs if not pack.deadline]
    waiting = convert_points(points, spec.editions[-1], spec)[:, spec.space.domain.dimension :]
    others = {
        "failed runs that now count as results": len(failures_that_pass(history)),
        "waiting designs that are retracted as outside": (~spec.space.contains(waiting)).sum(),
        "designs that an earlier revision retracted, and that wait again": len(let_in_again(study, spec)),
    }
    return sentences + [f"{what}: {count}" for what, count in others.items() if count]


def _count_results(history: RunHistory) -> Counter[str]:
    spec, counts = history.spec, Counter[str]()
    was_stored = np.zeros(len(spec.outputs), np.bool_)
    for part in history.parts():
        inside = spec.space.contains(part.designs)
        kinds = {
            "outside": ~inside,
            "lacking": part.excluded & inside,
            "outdated": are_outdated(history, part),
            "feasible": part.violation(spec) == 0,
        }
        counts.update({kind: int(rows.sum()) for kind, rows in kinds.items()})
        was_stored |= np.isfinite(part.outputs).any(axis=0)
    stored = [name for name, is_stored in zip(spec.outputs, was_stored, strict=True) if is_stored]
    for name in spec.required_outputs if history.ledger.budget.results else ():
        if name not in stored:
            problem = f"was never stored, so earlier runs cannot be judged; {suggest(name, stored)}"
            raise InputError(f"outputs.{name}", problem)
    return counts


def failures_that_pass(history: RunHistory) -> list[tuple[Run, Floats]]:
    """The runs that failed only for a value that is now finite or not needed, each with its outputs."""
    spec, passing = history.spec, []
    for part in history.failure_parts():
        for run in closed.from_failures(history, [failure for failure in part if failure.outputs]):
            outputs = {name: np.array([value]) for name, value in run.partial.items()}
            if not spec.non_finite_rows(table := spec.output_table(run.design[None], outputs)):
                passing.append((run, table[0]))
    return passing


def let_in_again(study: Study, spec: Spec) -> list[Run]:
    """The designs that an earlier revision retracted and this one allows, as far as there is room."""
    history = replace(study.history, spec=spec)
    dropped = closed.by_id(history, sorted(filter(study.takebacks.dropped, study.takebacks.retracted)))
    room = min(spec.definition.budget - study.ledger.budget.issued, spec.max_open - len(study.open))
    return [dropped[number] for number in sorted(dropped) if not dropped[number].excluded][: max(room, 0)]
