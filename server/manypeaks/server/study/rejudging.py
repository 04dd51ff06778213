"""What a revised problem makes of the runs that a study has."""

from collections import Counter
from dataclasses import replace

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError, suggest
from manypeaks.server.study import outcomes
from manypeaks.server.study.evaluations import convert_points
from manypeaks.server.study.history import History
from manypeaks.server.study.outcomes import Outcome
from manypeaks.server.study.outdated import are_outdated
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study

_OF_RESULTS = {
    "outside": "lie outside the new problem; they stay on record but are no answer",
    "lacking": "have no finite value for an objective or constraint; they are no answer until retried",
    "outdated": "were simulated with other values of a formula; retry them if the simulator reads it",
}


def effects(study: Study, spec: Spec) -> list[str]:
    """In words, or `InputError` if no result can be judged. Changes nothing."""
    history = replace(study.history, spec=spec)
    counts, total = _count_results(history), study.ledger.results
    sentences = [
        f"{counts[key]} of {total} results {effect}" for key, effect in _OF_RESULTS.items() if counts[key]
    ]
    sentences += [f"{counts['feasible']} of {total} results are feasible answers"] if total else []
    points = [pack.points for pack in study.open.packs if not pack.deadline]
    waiting = convert_points(points, spec.editions[-1], spec)[:, spec.space.domain.dimension :]
    others = {
        "failed runs that now count as results": len(failures_that_pass(history)),
        "waiting designs that are retracted as outside": (~spec.space.contains(waiting)).sum(),
        "designs that an earlier revision retracted, and that wait again": len(let_in_again(study, spec)),
    }
    return sentences + [f"{what}: {count}" for what, count in others.items() if count]


def _count_results(history: History) -> Counter[str]:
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
    for name in spec.required_outputs if history.ledger.results else ():
        if name not in stored:
            problem = f"was never stored, so earlier runs cannot be judged; {suggest(name, stored)}"
            raise InputError(f"outputs.{name}", problem)
    return counts


def failures_that_pass(history: History) -> list[tuple[Outcome, Floats]]:
    """The runs that failed only for a value that is now finite or not needed, each with its outputs."""
    spec, passing = history.spec, []
    for part in history.failure_parts():
        for run in outcomes.from_failures(history, [failure for failure in part if failure.outputs]):
            table = spec.output_table(
                run.design[None], {name: np.array([v]) for name, v in run.partial.items()}
            )
            if not spec.non_finite_rows(table):
                passing.append((run, table[0]))
    return passing


def let_in_again(study: Study, spec: Spec) -> list[Outcome]:
    """The designs that an earlier revision retracted and this one allows, as far as there is room."""
    history, ledger = replace(study.history, spec=spec), study.ledger
    dropped = outcomes.by_id(history, sorted(filter(study.takebacks.dropped, study.takebacks.retracted)))
    room = min(spec.definition.budget - ledger.issued, spec.max_open - len(study.open))
    return [dropped[number] for number in sorted(dropped) if not dropped[number].excluded][: max(room, 0)]
