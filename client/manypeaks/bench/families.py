"""Whether the grouping counts rightly, on problems whose optimal sets are known."""

from manypeaks.bench.suite import Case, Suite

_MEASURES = ("best_families", "runners_up", "sets_covered")


def _case(problem: str, sets: int | None, method: str, population: int, budget: int) -> Case:
    name, *switches = method.split("+")
    algorithm = {"name": name, "population": population, **dict.fromkeys(switches, True)}
    label = f"{method} at {budget}"
    return Case(problem, budget, _MEASURES, algorithm, grouped=True, label=label, published=sets)


def families() -> Suite:
    cases = [
        _case("F4", 4, "mommop", 80, 50_000),
        _case("F4", 4, "mommop", 40, 5_000),
        _case("F4", 4, "mommop+surrogate", 20, 200),
        _case("F4", 4, "mommop+refine", 40, 5_000),
        _case("F6", 18, "mommop", 100, 200_000),
        _case("F6", 18, "mommop+refine", 100, 50_000),
        _case("F7", 36, "mommop", 300, 60_000),
        _case("Rosenbrock", 1, "mommop", 40, 3_000),
        _case("Rosenbrock", 1, "mommop+surrogate", 20, 200),
        _case("Rosenbrock", 1, "mommop+refine", 40, 3_000),
        _case("Ellipsoid", 1, "mommop+surrogate", 20, 300),
        _case("Ellipsoid", 1, "mommop+refine", 40, 3_000),
        _case("Idle", 2, "mommop+surrogate", 20, 300),
        _case("Idle", 2, "mommop+refine", 40, 3_000),
        _case("IDMPM2T1", 2, "mmea-wi", 200, 10_000),
        _case("IDMPM3T1", 4, "mmea-wi", 210, 12_000),
        _case("SYM-PART", 9, "mmea-wi", 200, 10_000),
        _case("Omni-test", 9, "mmea-wi", 200, 10_000),
        _case("MMF1", 2, "mmea-wi", 200, 10_000),
        _case("MMF2", 2, "mmoga", 400, 20_000),
        _case("MMF14", 2, "mmoga", 400, 20_000),
        _case("MMF11_l", 1, "mmoga", 400, 20_000),
        _case("MMF15_l", 1, "mmoga", 400, 20_000),
        _case("ZDT1", 1, "memo", 100, 20_000),
        _case("ZDT3", 1, "memo", 100, 20_000),
        _case("DTLZ2-M3", 1, "memo", 91, 20_000),
        _case("crashworthiness", None, "memo+surrogate", 20, 200),
    ]
    credit = "each problem's true number of equally good sets"
    return Suite("The families that a study reports, beside the true number", credit, cases, "mean")
