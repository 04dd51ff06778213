"""Whether the default's answers are whole and true: its alternatives, its families and its estimates."""

from functools import partial

from manypeaks.bench.suite import Case, Suite
from manypeaks.core.algorithms.registry import ALTERNATIVES

_SEVERAL_SETS = [
    *("Branin", "Himmelblau-wide", "wells", "Idle"),
    *("twins", "twins-idle", "triplets", "quadruplets", "SYM-PART", "SYM-PART-wide", "Omni-test"),
]
_ONE_OPTIMUM = ["spring", "welded-beam", "G09", "Rosenbrock", "Ellipsoid"]
_ONE_FRONT = ["BNH", "SRN", "welded-beam-M2", "car-side-impact"]


def alternatives() -> Suite:
    case = partial(Case, budget=300, workers=4, grouped=True, label="default")
    cases = [case(name, measures=("count_right", "sets")) for name in _SEVERAL_SETS]
    cases += [case(name, measures=("count_right",)) for name in _ONE_OPTIMUM]
    for name in _ONE_FRONT:
        cases += [
            case(name, measures=("hv", "count_right")),
            case(name, measures=("hv",), algorithm={ALTERNATIVES: 0}, label="front alone"),
        ]
    return Suite(
        "The equally good sets that the default finds in 300 simulations, and their count", "", cases
    )


def noise() -> Suite:
    case = partial(Case, budget=100, workers=1, noise=0.05, grouped=True)
    limited = ["spring", "welded-beam", "strut", "speed-reducer", "disc-brake", "car-side-impact"]
    cases = [case(name, measures=("truly_feasible", "bias")) for name in limited]
    cases += [case(name, measures=("called_equal", "bias")) for name in ("Branin", "wells")]
    return Suite("The default with `noisy = true` at 100 simulations, whose outputs scatter by 5%", "", cases)
