"""What the copies of a design have shown. It is worked out from their runs, by the limits of today."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.binomial import interval
from manypeaks.core.findings import Verification
from manypeaks.core.model.penalties import without_penalties
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.plans import COPIES, Plan, scatter_digest
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.book import RunBook

_MOST_DESIGNS = 20


def verified_designs(spec: Spec) -> list[int]:
    """The ids of those whose copies count, the last verified first."""
    return list(dict.fromkeys(plan.about for plan in reversed(_valid_plans(spec))))


def latest_verifications(study: RunBook) -> list[Verification]:
    return [verification(study, design) for design in verified_designs(study.spec)[:_MOST_DESIGNS]]


def verification(study: RunBook, design: int) -> Verification:
    spec = study.spec
    plans = [plan for plan in _valid_plans(spec) if plan.about == design]
    ids = [number for plan in plans for number in plan.ids]
    outputs, has_failed = _outcomes(study, ended := [n for n in ids if not study.open_runs([n])])
    scores, names = spec.scoring.constraints(outputs), [name for name, _, _ in spec.scoring.limits]
    # A copy that was retracted, or lacks an output of a later limit, says nothing unless it broke another.
    is_broken = (scores > 0).any(axis=1)
    is_scored = np.isfinite(outputs[:, : len(spec.scored_outputs)]).all(axis=1)
    has_passed = ~is_broken & ~has_failed & is_scored & np.isfinite(outputs).any(axis=1)
    broken = Counter(name for row in scores > 0 for name in compress(names, row))
    for plan in plans:
        broken.update(plan.broken_rules)
    samples = int((is_broken | has_failed | has_passed).sum()) + sum(plan.unbuilt for plan in plans)
    passed, (means, scatter) = int(has_passed.sum()), _moments(spec.outputs, outputs)
    return Verification(
        design,
        samples,
        passed,
        *interval(passed, samples),
        waiting=len(ids) - len(ended),
        failed=int((has_failed & ~is_broken).sum()),
        broken=dict(broken.most_common()),
        means=means,
        scatter=scatter,
        predicted=_prediction(spec, plans),
        required=spec.definition.reliability,
    )


def describe_doubt(found: Verification) -> str:
    """A warning, if the copies say otherwise than the model did or the study asks."""
    if not (found.contradicts or found.refutes):
        return ""
    if found.contradicts:
        against = f"contradicts the predicted chance of {found.predicted:.1%}"
    else:
        against = f"falls short of the reliability of {found.required}"
    return (
        f"{found.passed} of {found.samples} copies of design {found.id} passed, which {against}. "
        + "That design is no answer. " * found.refutes
        + "Any further search learns from the copies."
    )


def _valid_plans(spec: Spec) -> list[Plan]:
    digest = spec.plans and scatter_digest(spec.definition)
    return [plan for plan in spec.plans if plan.name == COPIES and plan.drawn_with == digest]


def _prediction(spec: Spec, plans: Sequence[Plan]) -> float | None:
    """The first, unless that was about other limits."""
    then = plans and spec.edition_at("end_id", plans[0].first_id)
    is_stale = then and then.definition.constraints != spec.definition.constraints
    return plans[0].predicted if plans and not is_stale else None


def _outcomes(study: RunBook, ids: list[int]) -> tuple[Floats, Bools]:
    """For each of these designs its real outputs, and whether a run failed that an answer needs."""
    spec, rows = study.spec, {number: row for row, number in enumerate(ids)}
    outputs, has_failed = np.full((len(ids), len(spec.outputs)), np.nan), np.zeros(len(ids), np.bool_)
    for run in closed.of_designs(study, ids).values():
        if not run.takeback and spec.lanes.by_name[spec.lanes.analysis(run.id)].is_real:
            row = rows[number := design_id(run.id)]
            has_failed[row] |= run.outputs is None
            if run.outputs is not None:
                outputs[row] = study.history.dossiers.by_id[number].outputs if spec.in_parts else run.outputs
    return outputs, has_failed


def _moments(names: Sequence[str], outputs: Floats) -> tuple[dict[str, float], dict[str, float]]:
    columns = (column[np.isfinite(column)] for column in without_penalties(outputs).T)
    known = {name: column for name, column in zip(names, columns, strict=True) if len(column) > 1}
    return {n: float(c.mean()) for n, c in known.items()}, {n: float(c.std(ddof=1)) for n, c in known.items()}
