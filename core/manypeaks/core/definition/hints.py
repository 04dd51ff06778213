"""Messages for what people write when they want something that a study file says in another way."""

import re
from collections.abc import Iterable, Mapping

from manypeaks.core.definition.language.tokens import spell
from manypeaks.core.definition.tables import Constraint
from manypeaks.core.errors import suggest

_WAYS_TO_STOP = {
    r"hours|minutes|^(max_?)?seconds$|time|duration|deadline": (
        "to limit the study's time, write hours = 12 under [stop]; "
        "to limit one run, write timeout_seconds under [simulator]"
    ),
    r"target|goal|threshold|until|^(stop_)?(when|at|if|value)$": (
        'to finish at a target, write when = "mass <= 12" under [stop]'
    ),
    r"stall|patience|stagnat|early_?stop|converge": (
        "to finish when the results no longer improve, write stall = 100 under [stop]"
    ),
}


def explain_unknown_key(key: str, known: Iterable[str]) -> str:
    """For a key at the top of a study file."""
    nearest = suggest(key, known)
    for pattern, remedy in _WAYS_TO_STOP.items():
        if re.search(pattern, key.casefold()) and "lease" not in key.casefold():
            return f"unknown key; {remedy}"
    return f"unknown key; {nearest}"


def explain_no_objectives(constraints: Mapping[str, Constraint]) -> str:
    usual = 'there are none; add one, such as mass = "minimize"'
    if not constraints:
        return usual
    name, bounds = next(iter(constraints.items()))
    if bounds.min is None or bounds.max is None:
        aim = f'{name} = "{"minimize" if bounds.min is None else "maximize"}" under [objectives]'
    else:
        middle = bounds.min / 2 + bounds.max / 2
        miss = f"abs({spell(name)} {'+' if middle < 0 else '-'} {abs(middle):.12g})"
        aim = f'miss = "{miss}" under [formulas] and miss = "minimize" under [objectives]'
    sides = [f"{bound:.12g}" if bound is not None else "" for bound in (bounds.min, bounds.max)]
    met = " <= ".join(filter(None, [sides[0], spell(name), sides[1]]))
    stop = f'when = "{met}" under [stop] finishes at the first design that meets them all'
    return f"{usual}. To find any design within the constraints, write {aim}; {stop}"
