"""Lists the allowed designs of a group without continuous variables, where they are few enough."""

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.rules.groups import Clause, Group

_MOST_ROWS = 2**17
# Rows times terms, summed over the variables: a fraction of a second.
_MOST_WORK = 30_000_000


def list_designs(group: Group) -> Floats | Clause | None:
    """Each allowed design once, or the clause that leaves none, or None if listing costs too much.

    Variables join one at a time, and each clause prunes as soon as it can. So the 45 rising rows of eight
    numbers from 1 to 10 are found without a look at the 100 million others.
    """
    sizes = {name: axis.size or 0 for name, axis in zip(group.variables, group.cube.axes, strict=True)}
    if not all(sizes.values()):
        return None
    axes = dict(zip(group.variables, group.cube.axes, strict=True))
    values: dict[str, Floats] = {}
    waiting, rows, work = group.clauses, 1, 0
    for name in [None, *group.order]:
        if name in axes:
            work += rows * sizes[name] * group.terms
            if rows * sizes[name] > _MOST_ROWS or work > _MOST_WORK:
                return None
            values = {other: np.repeat(column, sizes[name]) for other, column in values.items()}
            values[name] = np.tile(axes[name].nth(np.arange(sizes[name])), rows)
            rows *= sizes[name]
        kept = np.ones(rows, np.bool_)
        if name is not None and (off := group.formulas.settle(rows, values, [name])):
            kept = ~off[name] | (np.arange(rows) % sizes[name] == 0)
        due = [clause for clause in waiting if clause.needs <= values.keys()]
        waiting = [clause for clause in waiting if not clause.needs <= values.keys()]
        for clause, margins in zip(due, group.margins_of(due, rows, values).T, strict=True):
            kept &= margins > 0
            if not kept.any():
                return clause
        values, rows = {other: column[kept] for other, column in values.items()}, int(kept.sum())
    return (
        np.array([values[name] for name in group.variables]).reshape(-1, rows).T if axes else np.empty((1, 0))
    )
