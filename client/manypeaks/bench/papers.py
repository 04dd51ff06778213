"""The four papers' tables, and MOMMOP's again with `refine`. The figures are in published/."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from statistics import fmean

from manypeaks.bench.measures import ACCURACIES
from manypeaks.bench.suite import Case, Suite

_SMALL_FUNCTIONS = ("F2", "F4", "F6", "F7", "F10", "F11", "F12", "F13")
_PEAK_MEASURES = ("pr", *(f"pr_{accuracy}" for accuracy in ACCURACIES), "sr_1e-4")

# What the tables' `flag` columns stand for.
_NOTES = {
    "": "",
    "no-1e-5": "The published figure at 1e-5 was not available; that at 1e-4 stands in for it.",
    "swapped": "The published median is below the published worst run; the two are probably swapped.",
    "point": "The published figure fits the reference point (1, 1), used here, not the stated (1.1, 1.1).",
    "variables": "The published figure needs 10 variables, used here, not the stated 30.",
    "inferred": "The paper states no reference point; ours is fitted to its figures: weak evidence.",
    "offset": "The method as printed cannot reach the published figure; see docs/algorithms.md.",
    "successes": "Under half of the paper's runs crossed the barrier, so its median covers only those.",
    "unpublished": "The paper gives IGD to an unpublished reference set, so hypervolume is shown instead.",
    "outlier": "The published median is eight times the published best run.",
    "disagree": "The published IGDX and PSP contradict each other.",
    "branch": "The published figure probably comes from a version of the problem with a faulty branch test.",
    "floor": "The published figure is below the best placement known for this many points.",
    "lost-sets": "The published mean is dominated by runs that lose whole Pareto sets.",
    "one-polygon": "The published figure is what covering just one of the four polygons scores.",
    "biased": "The published mean is probably 8% too low; most of these rows' hypervolumes are impossible.",
}


def _read_table(name: str) -> Iterator[dict[str, str]]:
    lines = files(__package__).joinpath("published", f"{name}.csv").read_text("utf-8").splitlines()
    return csv.DictReader(line for line in lines if not line.startswith("#"))


def _case(row: dict[str, str], name: str, budget: int, measures: tuple[str, ...], **options: int) -> Case:
    return Case(
        row["problem"],
        budget,
        measures,
        {"name": name, "population": int(row["population"]), **options},
        published=float(row["published"]) if row.get("published") else None,
        note=_NOTES[row["flag"]],
    )


def mommop() -> Suite:
    cases = [
        replace(
            _case(row, "mommop", int(row["budget"]), _PEAK_MEASURES),
            published=fmean(float(row[accuracy] or row["1e-4"]) for accuracy in ACCURACIES),
        )
        for row in _read_table("mommop")
    ]
    credit = "Wang, Li, Yen and Song (2015); means of 50 runs"
    return Suite("MOMMOP on the CEC 2013 niching functions", credit, cases, "mean")


def refine() -> Suite:
    plain = mommop()
    cases = [replace(case, algorithm={"name": "mommop", "refine": True}) for case in plain.cases]
    title = "MOMMOP with refine on the CEC 2013 niching functions"
    return Suite(title, f"plain MOMMOP in {plain.credit}", cases, "mean")


def refine_small() -> Suite:
    algorithm = {"name": "mommop", "refine": True}
    cases = [Case(name, 5000, ("pr_1e-4", "sr_1e-4"), algorithm) for name in _SMALL_FUNCTIONS]
    title = "MOMMOP with refine on eight small CEC 2013 functions at 5,000 evaluations"
    return Suite(title, "", cases, "mean")


def _memo_case(row: dict[str, str]) -> Case:
    generations = int(row["generations"])
    # A generation has up to twice the population, so the generations run out before this budget does.
    case = _case(row, "memo", int(row["population"]) * (2 * generations + 1), (row["measure"],))
    return replace(case, generations=generations)


def memo() -> Suite:
    credit = "Tutum and Deb, COIN report 2014018; medians of 20 runs"
    cases = [_memo_case(row) for row in _read_table("memo")]
    return Suite("MEMO on ZDT, DTLZ, constrained and car problems", credit, cases)


def mmea_wi() -> Suite:
    cases = []
    for row in _read_table("mmea-wi"):
        measures = ("igdx", "igd", "psp", *(["all_sets"] if row["problem"].startswith("IDMP") else []))
        cases.append(_case(row, "mmea-wi", int(row["budget"]), measures))
    credit = "Li, Zhang, Wang and Ishibuchi (2021); means of 31 runs"
    return Suite("MMEA-WI on MMF1-8, IDMP and the multi-polygon problems", credit, cases)


def mmoga() -> Suite:
    cases = []
    for row in _read_table("mmoga"):
        sets = int(row["population"]) // 200  # the paper's N_ops
        cases.append(_case(row, "mmoga", 10_000 * sets, ("inverse_psp", "igdx", "inverse_hv"), fronts=sets))
    credit = "Yue, Liang, Suganthan, Qu, Yu and Liu (2020); means of 21 runs"
    return Suite("MMOGA on the 24 CEC 2020 problems", credit, cases, "mean")
