"""Designs that wait ahead of the search: a design of experiments, copies as built, and roundings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from manypeaks.core import limits, sampling
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.algorithms.surrogate.roundings import roundings
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.scatter import Scatter
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.server.study.problem.plans import COPIES, ROUNDINGS, Plan, scatter_digest
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.completed import encode_points
from manypeaks.server.study.runs.history import sample_spans
from manypeaks.server.study.state import Study

_ROUNDED_FROM = 2_000  # runs
_MOST_ROUNDS = 3


def sample(study: Study, count: int, name: str, about: int = 0) -> list[int]:
    """Queue up to `count` new designs, and return their ids. A sweep without `about` is about the middle."""
    space, rng = study.spec.space, study.new_rng()
    if name not in sampling.PLANS:
        raise InputError("plan", f"{shorten(name)!r} is unknown; {suggest(name, sampling.PLANS)}")
    if about and name != sampling.SWEEP:
        raise InputError("about", f"is for a sweep, and this plan is {name}; leave it out")
    _check_room(study, count, "count")
    if count > study.budget_left:
        raise InputError("budget", f"has room for {study.budget_left} more designs, not {count}; raise it")
    if name == sampling.SWEEP:
        batches = sampling.sweep(space, count, _centre(study, about))
    else:
        batches = (sampling.screening if name == sampling.SCREENING else sampling.space_filling)(
            space, count, rng
        )
    return _queue(study, Plan(name, 0, 0, about), _first_new(study, batches, count))


def verify(study: Study, original: int, samples: int, predicted: float | None) -> list[int]:
    """Queue copies, and return their ids. They are independent draws, as an exact interval needs."""
    spec = study.spec
    _check_room(study, samples, "samples")
    if spec.is_copy(original):
        raise InputError("id", f"{original} is a copy of design {spec.originals[original]}; verify that")
    design, scatter = closed.design_of(study, original, "id"), Scatter(spec.definition, spec.space)
    parts = scatter.parts(design, scatter.offsets(study.new_rng().random((samples, len(scatter.columns)))))
    if (parts == design).all() and not spec.definition.noisy:
        problem = f"every copy would be the same as design {original}"
        raise InputError("variables", f'{problem}; give a variable a tolerance, such as tolerance = "3%"')
    # No simulator is handed a design that breaks a rule, and such a copy has failed anyway.
    rules, margins = spec.space.rule_margins(parts)
    is_built = (margins > 0).all(axis=1)
    broken = Counter(rule for row in margins <= 0 for rule in sorted(set(compress(rules, row))))
    plan = Plan(
        COPIES, 0, 0, original, scatter_digest(spec.definition), predicted, int((~is_built).sum()), broken
    )
    ids = _queue(study, plan, parts[is_built])
    study.ledger.designs.give_back(len(ids))
    return ids


def queue_roundings(study: Study) -> None:
    """After a revision that has put the best runs off the steps, or short of the reliability.

    If all break a limit, another round follows. The search would fall back on some far worse feasible run.
    """
    spec, history = study.spec, study.history
    if not (len(spec.space.domain.stepped) or spec.definition.reliability):
        return
    every = [plan for plan in spec.plans if plan.name == ROUNDINGS]
    rounds = [plan.ids for plan in every if plan.first_id >= spec.editions[-1].end_id]
    if len(rounds) >= _MOST_ROUNDS or (rounds and study.open_runs(rounds[-1])):
        return
    if not study.ledger.cursor.begin_rounding(len(spec.editions) + len(every)):
        return
    runs = history.wholes(history.read_spans(sample_spans(study.ledger.extent.rows, _ROUNDED_FROM)))
    runs = runs.placed(spec)
    witnesses = runs.to_witnesses(spec)
    if rounds and np.isin(runs.ids[~runs.excluded & (witnesses.violation == 0)], rounds[-1]).any():
        return
    x = roundings(spec.shape, witnesses, ~runs.excluded, spec.are_copies(runs.ids), study.new_rng())
    count = min(study.budget_left, study.places_left)
    _queue(study, Plan(ROUNDINGS, 0, 0), _first_new(study, [spec.space.decode(x)], count))


def _check_room(study: Study, count: int, field: str) -> None:
    if not 1 <= count <= limits.MAX_ROWS_PER_CALL:
        raise InputError(field, f"is {count}; give 1 to {limits.MAX_ROWS_PER_CALL}")
    if count > study.places_left:
        raise InputError(field, f"is {count}, but only {study.places_left} more designs can wait; give fewer")


def _centre(study: Study, about: int) -> Floats:
    space = study.spec.space
    if not about:
        return np.asarray(space.decode(space.domain.snap(np.full((1, space.domain.dimension), 0.5)))[0])
    if not space.contains((design := closed.design_of(study, about, "about"))[None])[0]:
        raise InputError("about", f"design {about} lies outside the problem; name another to sweep about")
    return design


def _first_new(study: Study, batches: Iterable[Floats], count: int) -> Floats:
    """Under noise too, a plan repeats no design."""
    novelty, found = study.search.novelty_filter(study), np.empty((0, len(study.spec.definition.variables)))
    for designs in batches:
        found = np.vstack([found, designs[study.spec.space.contains(designs) & novelty.admit(designs)]])
        if len(found) >= count:
            break
    return found[:count]


def _queue(study: Study, plan: Plan, designs: Floats) -> list[int]:
    plan = plan._replace(first_id=study.ledger.designs.next_id, size=len(designs))
    if plan.size or plan.unbuilt:
        study.replace_spec(replace(study.spec, plans=(*study.spec.plans, plan)))
        study.open.queue(study.issue(np.full(plan.size, UNTAGGED), encode_points(designs, study.spec)))
        if plan.name != COPIES:
            study.ledger.cursor.begin_generation(1)  # so that the search hears of them before it proposes
    return list(plan.ids)
