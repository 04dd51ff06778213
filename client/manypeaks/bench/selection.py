"""Picks the suite and the cases that the command line asks for, and changes their settings."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from manypeaks.bench.suite import Case, Suite
from manypeaks.core.errors import InputError, shorten, suggest

# Suite name to "module:function" under this package. A function takes nothing and returns the `Suite`.
SUITES = {
    "mommop": "papers:mommop",
    "memo": "papers:memo",
    "mmea-wi": "papers:mmea_wi",
    "mmoga": "papers:mmoga",
    "refine": "papers:refine",
    "refine-small": "papers:refine_small",
    "mixed": "mixed:mixed",
    "large": "large:large",
    "analyses": "analyses:analyses",
    "reliability": "as_built:reliability",
    "gauges": "as_built:gauges",
    "alternatives": "answers:alternatives",
    "noise": "answers:noise",
    "families": "families:families",
    "cars": "small_budgets:cars",
    "pultrusion": "small_budgets:pultrusion",
    "surrogate-sets": "small_budgets:sets",
    "rugged": "small_budgets:rugged",
}


def load_suite(name: str) -> Suite:
    if name.casefold() not in SUITES:
        raise InputError("", f"there is no suite {shorten(name)!r}; {suggest(name, SUITES)}")
    module, function = SUITES[name.casefold()].split(":")
    suite: Suite = getattr(importlib.import_module(f"{__package__}.{module}"), function)()
    return suite


def select_problems(suite: Suite, wanted: Sequence[str]) -> Suite:
    """Keep the problems that match any of the names, which may be joined by commas and hold `*` or `?`."""
    names = list(dict.fromkeys(case.problem for case in suite.cases))
    chosen = set()
    for pattern in (part.strip() for text in wanted for part in text.split(",")):
        matches = {name for name in names if fnmatchcase(name.casefold(), pattern.casefold())}
        if not matches:
            raise InputError(
                "--problems", f"this suite has no {shorten(pattern)!r}; {suggest(pattern, names)}"
            )
        chosen |= matches
    if not wanted:
        return suite
    return replace(suite, cases=[case for case in suite.cases if case.problem in chosen])


def without_peers(suite: Suite) -> Suite:
    return replace(suite, cases=[case for case in suite.cases if case.peer is None])


def parse_options(texts: Sequence[str]) -> dict[str, float]:
    """An algorithm's options from KEY=NUMBER pairs."""
    options = {}
    for text in texts:
        key, _, number = text.partition("=")
        try:
            options[key.strip()] = float(number)
        except ValueError:
            raise InputError("--option", f"{shorten(text)!r} is not KEY=NUMBER, such as fronts=2") from None
    return options


def override(suite: Suite, algorithm: Mapping[str, Any], budget: int | None) -> Suite:
    """Change `[algorithm]` keys and the budget, except for peers."""
    cases = [case if case.peer else _override_case(case, algorithm, budget) for case in suite.cases]
    if cases == list(suite.cases):
        return suite
    return replace(suite, title=f"{suite.title} (with changed settings)", cases=cases)


def _override_case(case: Case, changes: Mapping[str, Any], budget: int | None) -> Case:
    table = case.algorithm
    if changes.get("name", table.get("name")) != table.get("name"):
        # Options and generations belong to the algorithm that is being replaced.
        table = {key: table[key] for key in ("population", "surrogate") if key in table}
        case = replace(case, generations=None)
    case = replace(case, algorithm={**table, **changes})
    return case if budget is None else replace(case, budget=budget, generations=None)
