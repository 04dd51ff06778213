"""What the surrogate gains at small budgets, beside peers that are measured in the same run."""

from collections.abc import Iterator

from manypeaks.bench import peers
from manypeaks.bench.suite import Case, Suite

_SMALL_BUDGET = 200
_GLOBAL_SETS = [f"MMF{number}" for number in range(1, 9)]
_LOCAL_SETS = ["MMF10_l", "MMF11_l", "MMF12_l", "MMF13_l", "MMF15_l"]


def _against_peers(problem: str, nsga2_budget: int) -> Iterator[Case]:
    nsga2, tpe = f"NSGA-II at {nsga2_budget}", f"TPE at {_SMALL_BUDGET}"
    yield Case(problem, _SMALL_BUDGET, ("hv",), label=f"default at {_SMALL_BUDGET}")
    yield Case(problem, nsga2_budget, ("hv",), peer=peers.nsga2, label=nsga2)
    yield Case(problem, _SMALL_BUDGET, ("hv",), peer=peers.tpe, label=tpe)


def cars() -> Suite:
    cases = [*_against_peers("crashworthiness", 2000), *_against_peers("car-side-impact", 1000)]
    return Suite("The default at 200 simulations against pymoo and Optuna, on the car problems", "", cases)


def pultrusion() -> Suite:
    title = "The same on pultrusion; run it in the source tree, which holds the solver"
    return Suite(title, "", list(_against_peers("pultrusion", 1000)))


def sets() -> Suite:
    cases = []
    for name, problems in (("mmea-wi", _GLOBAL_SETS), ("mmoga", _GLOBAL_SETS + _LOCAL_SETS)):
        plain = {"name": name, "population": 200}
        assisted, label = {**plain, "surrogate": True}, f"{name} with surrogate at 1000"
        for problem in problems:
            cases += [
                Case(problem, 1000, ("igdx",), assisted, label=label),
                Case(problem, 3000, ("igdx",), plain, label=f"{name} at 3000"),
            ]
    return Suite("MMEA-WI and MMOGA with the surrogate, on a third of the simulations", "", cases)


def rugged() -> Suite:
    rows = [("ZDT4", "memo", ("igd",)), ("DTLZ1-M3", "memo", ("igd",)), ("F6", "mommop", ("best", "pr"))]
    cases = []
    for problem, name, measures in rows:
        for budget in (_SMALL_BUDGET, 1000):
            cases += [
                Case(problem, budget, measures, label=f"default at {budget}"),
                Case(problem, budget, measures, {"name": name}, label=f"{name} at {budget}"),
            ]
    return Suite(
        "The default against the plain algorithm on rugged problems, where models mislead", "", cases
    )
