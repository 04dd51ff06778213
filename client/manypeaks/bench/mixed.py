"""The default at 50 to 150 simulations on problems of many kinds, beside Optuna's GPSampler."""

from collections.abc import Iterator

from manypeaks.bench import peers
from manypeaks.bench.suite import Case, Suite

# The third problem of each line is held out: no choice in the method rests on it.
_PROBLEMS = {
    "regret": [
        ("spring", "pressure-vessel", "speed-reducer"),
        ("welded-beam", "G04", "G07"),
        ("G09", "Hartmann", "Rosenbrock-4"),
        ("Hartmann-idle", "Ackley", "Rastrigin"),
        ("cliff", "Branin", "strut"),
    ],
    "hv": [
        ("BNH", "TNK", "SRN"),
        ("car-side-impact", "OSY", "crashworthiness"),
        ("welded-beam-M2", "ZDT3-6", "disc-brake"),
        ("DTLZ1-M3", "MODAct-CT1", "MODAct-CS1"),
    ],
}
# So far from the front, no design has any hypervolume.
_OWN_MEASURES = {"DTLZ1-M3": "igd"}
# Mean hypervolumes at 40 simulations for each variable.
_SAMO_COBRA = [("BNH", 80, 5256), ("TNK", 80, 8.043), ("SRN", 80, 62385), ("car-side-impact", 280, 27.80)]
_HELD_OUT = "Held out: no choice in the method rests on this problem."


def _cases(problem: str, measure: str, note: str) -> Iterator[Case]:
    measures = (_OWN_MEASURES.get(problem, measure),)
    for budget in (50, 100):
        yield Case(problem, budget, measures, workers=1, label=f"default at {budget}", note=note)
        yield Case(problem, budget, measures, peer=peers.gp_sampler, label=f"GPSampler at {budget}")
    yield Case(problem, 150, measures, workers=16, label="default at 150, 16 in flight")


def mixed() -> Suite:
    cases = [
        case
        for measure, lines in _PROBLEMS.items()
        for line in lines
        for problem, note in zip(line, ("", "", _HELD_OUT), strict=True)
        for case in _cases(problem, measure, note)
    ]
    for problem, budget, mark in _SAMO_COBRA:
        name, label = f"{problem}-SAMO", f"default at {budget}"
        cases.append(Case(name, budget, ("hv",), workers=1, label=label, published=mark))
    credit = "SAMO-COBRA (de Winter, van Stein and Bäck, 2021); means"
    return Suite("The default at 50 and 100 simulations against GPSampler, on 27 problems", credit, cases)
