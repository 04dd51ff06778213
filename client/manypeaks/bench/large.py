"""The default on problems of industrial size, beside scipy's COBYQA and random search."""

from functools import partial

from manypeaks.bench import peers
from manypeaks.bench.suite import Case, Suite

_PROBLEMS = ("beam30", "beam100", "truss72", "rugged40", "kinks80")


def large() -> Suite:
    case = partial(Case, budget=300, measures=("excess", "early_excess"), workers=1)
    cases = [
        each
        for problem in _PROBLEMS
        for each in (
            case(problem, label="default"),
            case(problem, label="no baseline", has_baseline=False),
            case(problem, label="16 in flight, at 450", budget=450, workers=16),
            case(problem, label="COBYQA", peer=peers.cobyqa),
            case(problem, label="random", peer=peers.random_search),
        )
    ]
    front = partial(Case, "beam30-M2", 400, ("hv_share",))
    cases += [front(workers=1, label="default"), front(peer=peers.random_search, label="random")]
    return Suite(
        "The default at 300 simulations on 30 to 100 variables, from a design in production", "", cases
    )
