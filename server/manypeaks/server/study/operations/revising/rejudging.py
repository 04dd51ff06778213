"""What a revised problem makes of the runs that a study has."""

from collections import Counter
from dataclasses import replace

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import suggest
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import convert_points
from manypeaks.server.study.runs.history import RunHistory
from manypeaks.server.study.runs.outdated import are_outdated
from manypeaks.server.study.state import Study

_OF_RESULTS = {
    "outside": "lie outside the new problem; they stay on record but are no answer",
    "lacking": "have no finite value for an objective or constraint; they are no answer until they have one",
    "outdated": "were simulated with other values of a formula; retry them if the simulator reads it",
}


def effects(study: Study, spec: Spec) -> list[str]:
    """In words. Changes nothing."""
    history = replace(study.history, spec=spec)
    counts = _count_results(history)
    total = counts["all"]
    sentences = [f"{counts[key]} of {total} results {_OF_RESULTS[key]}" for key in _OF_RESULTS if counts[key]]
    verdict = "meet the limits as drawn" if spec.definition.reliability else "are feasible answers"
    sentences += [f"{counts['feasible']} of {total} results {verdict}"] if total else []
    points = [pack.points for pack in study.open.packs if not (pack.deadline or spec.is_copy(pack.id))]
    waiting = convert_points(points, spec.editions[-1], spec)[:, spec.space.domain.dimension :]
    others = {
        "failed runs that now count as results": len(failures_that_pass(history)),
        "waiting designs that are retracted as outside": (~spec.space.contains(waiting)).sum(),
        "designs that an earlier revision retracted, and that wait again": len(let_in_again(study, spec)),
    }
    return sentences + [f"{what}: {count}" for what, count in others.items() if count]


def _count_results(history: RunHistory) -> Counter[str]:
    spec, counts = history.spec, Counter[str]()
    for runs in (part[~spec.are_copies(part.ids)] for part in history.parts()):
        inside = spec.space.contains((part := history.designs(runs)).designs)
        kinds = {
            "outside": ~inside,
            "lacking": part.excluded & inside,
            "outdated": are_outdated(history, runs),
            "all": np.ones(len(part), np.bool_),
            "feasible": part.violation(spec) == 0,
        }
        counts.update({kind: int(rows.sum()) for kind, rows in kinds.items()})
    return counts


def unseen_outputs(study: Study, spec: Spec) -> tuple[list[str], bool]:
    """In words, the needed outputs that no result has; and whether any result lacks a needed one."""
    columns, total = [spec.outputs.index(name) for name in spec.required_outputs], 0
    counts = np.zeros(len(spec.outputs), np.int64)
    for part in replace(study.history, spec=spec).parts():
        counts, total = counts + np.isfinite(part.outputs).sum(axis=0), total + len(part)
    stored = [name for name, count in zip(spec.outputs, counts, strict=True) if count]
    new = [name for name in spec.required_outputs if total and name not in stored]
    hints = {name: hint if (hint := suggest(name, stored)).startswith("did") else "" for name in new}
    sentences = [
        f"no result has the output {name!r}, so the best designs are simulated for it first, "
        f"as far as the budget goes{hint and '; '}{hint}"
        for name, hint in hints.items()
    ]
    return sentences, bool((counts[columns] < total).any())


def failures_that_pass(history: RunHistory) -> list[tuple[Run, Floats]]:
    """The runs that failed only for a value that is now finite or not needed, each with its outputs."""
    spec, passing = history.spec, []
    for part in history.failure_parts():
        for run in closed.from_failures(history, [failure for failure in part if failure.outputs]):
            outputs = {name: np.array([value]) for name, value in run.partial.items()}
            table, analysis = spec.output_table(run.design[None], outputs), spec.lanes.analysis(run.id)
            if analysis in spec.checked and not spec.non_finite_rows(table, analysis):
                passing.append((run, table[0]))
    return passing


def let_in_again(study: Study, spec: Spec) -> list[Run]:
    """The designs that an earlier revision retracted and this one allows, as far as there is room."""
    history = replace(study.history, spec=spec)
    dropped = closed.by_id(history, sorted(filter(study.takebacks.dropped, study.takebacks.retracted)))
    room = min(int(spec.definition.budget - study.ledger.paid(spec)), spec.max_open - len(study.open))
    return [dropped[number] for number in sorted(dropped) if not dropped[number].excluded][: max(room, 0)]
