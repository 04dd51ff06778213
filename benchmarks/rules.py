"""What ten rules add to an Ask of 100 designs."""

import statistics
from collections.abc import Iterator
from itertools import pairwise

from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import DTLZ2, new_study, work
from manypeaks.client.connection import open_storage

_BATCH = 100


def _rule_sets(names: list[str]) -> dict[str, list[str]]:
    ordered = [f"{first} < {second}" for first, second in pairwise(names[:8])]
    a, b, c, d = names[:4]
    others = [f"{a} + {b} + {c} <= 1", f"hypot({c}, {d}) >= 0.3", f"{a} * {d} <= 0.02 or {b} >= 0.3"]
    return {
        "None": [],
        "Ten that tie eight ordered values": ordered + others,
        "Ten on a variable each": [f"{name} ^ 2 <= 0.2" for name in names[:10]],
    }


def tables(settings: Settings) -> Iterator[Table]:
    rows, generations = [], settings.size(30, quick=2)
    with open_storage(str(settings.folder / "rules.db"), own=True) as client:
        for algorithm in ("memo", "mommop"):
            warm = new_study(client, algorithm, _BATCH)
            work(warm, 3 * _BATCH, _BATCH)  # loads or compiles the kernels
            for title, rules in _rule_sets(list(warm.definition.variables)).items():
                named = {f"rule {number}": rule for number, rule in enumerate(rules)}
                study = new_study(client, algorithm, _BATCH, rules=named)
                first, *later = 1e3 * work(study, generations * _BATCH, _BATCH).asks
                rows.append([algorithm, title, *map(figure, (first, statistics.median(later), max(later)))])
    header = ["Algorithm", "Rules", "First Ask, ms", "Median, ms", "Slowest later, ms"]
    yield Table(f"An Ask of {_BATCH} designs with rules, on {DTLZ2.name}", header, rows)
