"""Messages for what people write when they want something that a study file says in another way."""

import re
from collections.abc import Iterable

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
