"""Why runs failed, and where in the design space."""

import re
from collections import defaultdict

import numpy as np

from manypeaks.client.designs import Failures
from manypeaks.client.views.digest import counted, format_value, free_variables
from manypeaks.client.views.report.markup import Html, note, row, section, share, table, tag
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.core.arrays import Floats, Ints

_MOST_REASONS = 12
_MOST_PLACES = 3
_HEADLINE_LENGTH = 200
# A variable is searched for a threshold at this many of the values at which runs failed.
_THRESHOLDS = 60
# The G statistic above which a region is named. It is high because many regions are tried.
_SIGNIFICANT = 25.0
# What differs between repeats of one error: numbers, and paths into a run's folder.
_PARTICULARS = re.compile(r"(?<!\S)\S*[/\\]\S*|[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")


def headline(reason: str) -> str:
    """A reason's first and last lines: those of a traceback or a solver's log say the most."""
    stripped = (line.strip() for line in reason.splitlines())
    lines = [line for line in stripped if line and not line.startswith("files kept in ")] or [
        "no reason given"
    ]
    ends = dict.fromkeys([lines[0], lines[-1]])
    return " … ".join(line[:_HEADLINE_LENGTH] + "…" * (len(line) > _HEADLINE_LENGTH) for line in ends)


def failure_headline(failures: Failures, position: int) -> str:
    return ": ".join(
        filter(None, [*failures.analyses[position : position + 1], headline(failures.reasons[position])])
    )


def failures_section(snapshot: Snapshot) -> str:
    failed = len(snapshot.failures)
    if not failed:
        return ""
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for position, analysis in enumerate(snapshot.failed_analyses):
        groups[analysis, _PARTICULARS.sub("#", headline(snapshot.failures.reasons[position]))].append(
            position
        )
    common = sorted(groups.values(), key=len, reverse=True)
    places = _places(snapshot, [np.array(rows) for rows in common[:_MOST_REASONS]])
    lines = [
        row(_reason(snapshot, rows[-1]), share(len(rows), failed), tag("div", *where, class_="places"))
        for rows, where in zip(common, places, strict=False)
    ]
    if rare := common[_MOST_REASONS:]:
        lines.append(row(counted(len(rare), "other reason"), share(sum(map(len, rare)), failed), ""))
    is_plotted = len(snapshot.result) and len(free_variables(snapshot.definition)) > 1
    crosses = "; they are the crosses in the design space" if is_plotted else ""
    return section(
        "failures",
        "Failures",
        note(
            f"{counted(failed, 'run')}{' of the sample' * snapshot.is_sample} failed{crosses}. Reasons that "
            "differ only in numbers or paths are counted together. Open one to read its latest in full."
        ),
        table(["Reason", "Failures", "Where"], lines),
    )


def _reason(snapshot: Snapshot, position: int) -> Html:
    reason = snapshot.failures.reasons[position]
    example = tag("pre", f"Design {snapshot.failures.ids[position]}:\n{reason}")
    return tag("details", tag("summary", failure_headline(snapshot.failures, position)), example)


def _places(snapshot: Snapshot, groups: list[Ints]) -> list[list[Html]]:
    """For each group of failures, the regions in which it is clearly more common than elsewhere."""
    found: list[list[tuple[float, str]]] = [[] for _ in groups]
    if snapshot.is_sample:  # which holds another share of the failures than of the results
        return [[note("The report of all runs shows where")] for _ in groups]
    analyses = [snapshot.failed_analyses[rows[0]] for rows in groups]
    for name in free_variables(snapshot.definition):
        failed = snapshot.numbers(snapshot.failures, name)
        completed = {one: np.sort(snapshot.numbers(snapshot.runs(one), name)) for one in set(analyses)}
        labels = snapshot.definition.variables[name].labels
        for regions, rows, analysis in zip(found, groups, analyses, strict=True):
            regions.append(_worst_region(name, labels, np.sort(failed[rows]), completed[analysis]))
    return [
        [
            tag("p", text)
            for score, text in sorted(regions, reverse=True)[:_MOST_PLACES]
            if score > _SIGNIFICANT
        ]
        or [note("In no particular region")]
        for regions in found
    ]


def _worst_region(name: str, labels: tuple[str, ...], failed: Floats, completed: Floats) -> tuple[float, str]:
    """The label or interval of one variable that best accounts for the failures.

    Both arrays are sorted. Runs that failed for another reason are left out: they might have failed anyway.
    """
    if labels:
        lows = highs = np.unique(failed)
    else:
        cuts = np.unique(failed[np.linspace(0, len(failed) - 1, _THRESHOLDS).round().astype(np.int64)])
        first, last = np.triu_indices(len(cuts))
        lows, highs = cuts[first], cuts[last]
    hits, misses = (
        np.searchsorted(values, highs, side="right") - np.searchsorted(values, lows)
        for values in (failed, completed)
    )
    inside, runs = hits + misses, len(failed) + len(completed)
    scores = _evidence(hits, inside, len(failed), runs)
    worst = int(scores.argmax())
    ends = [labels[int(lows[worst])]] if labels else [format_value(end[worst], 4) for end in (lows, highs)]
    elsewhere = (len(failed) - hits[worst]) / max(runs - inside[worst], 1)
    rates = f"{hits[worst] / inside[worst]:.0%} of {counted(inside[worst], 'run')}, against {elsewhere:.0%}"
    return float(scores[worst]), f"{name} = {' to '.join(dict.fromkeys(ends))}: {rates} elsewhere"


def _evidence(hits: Ints, inside: Ints, failed: int, runs: int) -> Floats:
    """The G statistic for a failure rate that is higher inside a region than outside."""

    def log_likelihood(events: Ints, trials: Ints) -> Floats:
        counts = np.array([events, trials - events])
        total: Floats = np.sum(counts * np.log(np.maximum(counts, 1) / np.maximum(trials, 1)), axis=0)
        return total

    apart = log_likelihood(hits, inside) + log_likelihood(failed - hits, runs - inside)
    together = log_likelihood(np.array([failed]), np.array([runs]))
    return np.where(hits * runs > inside * failed, 2 * (apart - together), 0.0)
