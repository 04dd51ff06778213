"""Why runs failed, and where in the design space."""

import re
from collections import defaultdict

import numpy as np

from manypeaks.client.designs import Failures
from manypeaks.client.views.digest import counted, format_value, free_variables, to_numbers
from manypeaks.client.views.report.markup import (
    Html,
    design_link,
    join,
    note,
    row,
    section,
    share,
    table,
    tag,
)
from manypeaks.client.views.report.snapshot import Snapshot
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition import StudyDefinition

_MOST_REASONS = 12
_MOST_PLACES = 3
_HEADLINE_LENGTH = 200
# A variable is searched for a threshold at this many of the values at which runs failed.
_THRESHOLDS = 60
# A region is named if failures that fall at random would gather so clearly with less than this chance.
_BY_CHANCE = 0.01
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
    groups: dict[str, list[int]] = defaultdict(list)
    for position in range(failed):
        groups[_kind(snapshot, position)].append(position)
    common = sorted(groups.values(), key=len, reverse=True)
    shown = [(_reason(snapshot, rows[-1]), rows) for rows in common[:_MOST_REASONS]]
    # One cause can have several messages, each too rare to show its region.
    if len(common) > 1 and len(set(snapshot.failed_analyses)) == 1:
        shown.append((tag("b", "All reasons together"), list(range(failed))))
    places = _places(snapshot, [np.array(rows) for _, rows in shown])
    lines = [
        row(
            reason,
            share(len(rows), failed),
            tag("div", *where, class_="places"),
            data_key=_kind(snapshot, rows[0]),
        )
        for (reason, rows), where in zip(shown, places, strict=True)
    ]
    if rare := common[_MOST_REASONS:]:
        lines.insert(
            _MOST_REASONS, row(counted(len(rare), "other reason"), share(sum(map(len, rare)), failed), "")
        )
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
        note(
            "Once a cause is mended, `manypeaks retry` runs the failed designs again at no cost in budget. "
            "If a region cannot be simulated at all, `manypeaks revise` can shut it out with a rule."
        ),
    )


def _kind(snapshot: Snapshot, position: int) -> str:
    """What the repeats of one error share. As a row's key, it keeps an open reason open in the dashboard."""
    analysis = snapshot.failures.analyses[position : position + 1]
    return ": ".join([*analysis, _PARTICULARS.sub("#", headline(snapshot.failures.reasons[position]))])


def _reason(snapshot: Snapshot, position: int) -> Html:
    reason = snapshot.failures.reasons[position]
    example = tag("pre", join("Design ", design_link(snapshot.failures.ids[position]), f":\n{reason}"))
    return tag("details", tag("summary", failure_headline(snapshot.failures, position)), example)


def _places(snapshot: Snapshot, groups: list[Ints]) -> list[list[Html]]:
    """For each group of failures, the regions in which it is clearly more common than elsewhere."""
    if snapshot.is_sample:  # which holds another share of the failures than of the results
        return [[note("The report of all runs shows where")] for _ in groups]
    definition, analyses = snapshot.definition, snapshot.failed_analyses
    failed = to_numbers(definition, snapshot.failures.values)
    completed = {name: to_numbers(definition, snapshot.runs(name).values) for name in set(analyses)}
    found = (_regions(definition, failed[rows], completed[analyses[rows[0]]]) for rows in groups)
    return [[tag("p", text) for text in texts] or [note("In no particular region")] for texts in found]


def _regions(definition: StudyDefinition, failed: Floats, completed: Floats) -> list[str]:
    """The clearest few, each in one variable."""
    free, regions = free_variables(definition), []
    columns = zip(np.sort(failed.T), np.sort(completed.T), strict=True)
    for (name, variable), (own, others) in zip(definition.variables.items(), columns, strict=True):
        if name in free:
            shapes = _shapes(variable.labels, own)
            regions.append(min(_worst_region(name, variable.labels, own, others, *one) for one in shapes))
    return [text for chance, text in sorted(regions)[:_MOST_PLACES] if chance * len(free) < _BY_CHANCE]


def _shapes(labels: tuple[str, ...], failed: Floats) -> list[tuple[Floats, Floats]]:
    """The regions to try, as lows and highs. Those beyond a threshold are few, and so need less evidence."""
    if labels:
        return [(np.unique(failed), np.unique(failed))]
    cuts = np.unique(failed[np.linspace(0, len(failed) - 1, _THRESHOLDS).round().astype(np.int64)])
    first, last = np.triu_indices(len(cuts))
    endless = np.full(len(cuts), np.inf)
    return [(np.r_[-endless, cuts], np.r_[cuts, endless]), (cuts[first], cuts[last])]


def _worst_region(
    name: str, labels: tuple[str, ...], failed: Floats, completed: Floats, lows: Floats, highs: Floats
) -> tuple[float, str]:
    """The chance of the region that best accounts for the failures, were they random, and its description.

    Both arrays are sorted. Runs that failed for another reason are left out: they might have failed anyway.
    """
    hits, misses = (
        np.searchsorted(values, highs, side="right") - np.searchsorted(values, lows)
        for values in (failed, completed)
    )
    inside, runs = hits + misses, len(failed) + len(completed)
    worst = int(_evidence(hits, inside, len(failed), runs).argmax())
    # Every region with as many failures could have been the worst, and an interval anywhere along the axis.
    is_interval = not labels and np.isfinite(highs[worst] - lows[worst])
    tries = np.sum(hits >= hits[worst]) * (runs if is_interval else 1)
    chance = tries * _fisher(hits[worst], inside[worst], len(failed), runs)
    span = np.clip([lows[worst], highs[worst]], failed[0], failed[-1])
    ends = [labels[int(span[0])]] if labels else [format_value(end, 4) for end in span]
    elsewhere = (len(failed) - hits[worst]) / max(runs - inside[worst], 1)
    rates = f"{hits[worst] / inside[worst]:.0%} of {counted(inside[worst], 'run')}, against {elsewhere:.0%}"
    return float(chance), f"{name} = {' to '.join(dict.fromkeys(ends))}: {rates} elsewhere"


def _fisher(hits: int, inside: int, failed: int, runs: int) -> float:
    """Fisher's exact test: the chance of at least so many failures among the runs inside."""
    from scipy.stats import hypergeom  # which takes most of a second

    return float(hypergeom.sf(hits - 1, runs, failed, inside))


def _evidence(hits: Ints, inside: Ints, failed: int, runs: int) -> Floats:
    """The G statistic for a failure rate that is higher inside a region than outside."""

    def log_likelihood(events: Ints, trials: Ints) -> Floats:
        counts = np.array([events, trials - events])
        total: Floats = np.sum(counts * np.log(np.maximum(counts, 1) / np.maximum(trials, 1)), axis=0)
        return total

    apart = log_likelihood(hits, inside) + log_likelihood(failed - hits, runs - inside)
    together = log_likelihood(np.array([failed]), np.array([runs]))
    return np.where(hits * runs > inside * failed, 2 * (apart - together), 0.0)
