"""Sums up the runs of each case and sets them beside the published figure."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from manypeaks.bench.measures import MEASURES
from manypeaks.bench.solving import Run, choice_of
from manypeaks.bench.suite import Case, Suite


@dataclass(frozen=True)
class Row:
    """A case's figures over its seeds."""

    case: Case
    runs: Sequence[Run]
    figures: dict[str, float]

    @property
    def ours(self) -> float:
        return self.figures[self.case.measures[0]]

    @property
    def worst(self) -> float:
        measure = self.case.measures[0]
        return (min if MEASURES[measure].higher_is_better else max)(run.scores[measure] for run in self.runs)


def _figure(suite: Suite, runs: Sequence[Run], measure: str) -> float:
    averaged = suite.statistic == "mean" or MEASURES[measure].is_share
    return (statistics.fmean if averaged else statistics.median)([run.scores[measure] for run in runs])


def summarise(suite: Suite, runs: Sequence[Sequence[Run]]) -> list[Row]:
    """A row for each case that has runs."""
    return [
        Row(case, done, {measure: _figure(suite, done, measure) for measure in case.measures})
        for case, done in zip(suite.cases, runs, strict=True)
        if done
    ]


def describe_settings(case: Case) -> str:
    """The case's algorithm with every key filled in, in one line."""
    if case.peer is not None:
        return case.label
    choice = choice_of(case)
    switches = [name for name in ("surrogate", "refine") if getattr(choice, name)]
    options = [f"{key}={value:g}" for key, value in choice.options.items()]
    return " ".join([str(choice.name), f"population={choice.population}", *switches, *options])


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _align(lines: Sequence[dict[str, str]]) -> list[str]:
    """Columns under their names. An empty column is left out."""
    names = [name for name in lines[0] if any(line[name] for line in lines)]
    cells = [names, *([line[name] for name in names] for line in lines)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]


def format_plan(suite: Suite) -> str:
    """The cases and their settings."""
    lines = [
        {
            "problem": case.problem,
            "budget": str(case.budget),
            "generations": str(case.generations or ""),
            "settings": describe_settings(case),
        }
        for case in suite.cases
    ]
    return "\n".join([suite.title, "", *_align(lines)])


def _directions(rows: Sequence[Row]) -> list[str]:
    """Which way each of the table's measures improves."""
    measures = dict.fromkeys(measure for row in rows for measure in row.case.measures)
    higher = [name for name in measures if MEASURES[name].higher_is_better]
    lower = [name for name in measures if MEASURES[name].higher_is_better is False]
    ways = {"Higher": higher, "Lower": lower}
    return [f"{way} is better: {', '.join(names)}" for way, names in ways.items() if names]


def _mean_over_problems(rows: Sequence[Row]) -> list[str]:
    """Only for shares, since other measures have a different scale on each problem."""
    if len(rows) < 2 or not all(MEASURES[row.case.measures[0]].is_share for row in rows):
        return []
    line = f"Mean of {len(rows)} problems: {statistics.fmean(row.ours for row in rows):.4f}"
    published = [row.case.published for row in rows if row.case.published is not None]
    if len(published) == len(rows):
        line += f"; published {statistics.fmean(published):.4f}"
    return [line]


def format_results(suite: Suite, rows: Sequence[Row]) -> str:
    """The table, with its notes and totals. There must be a row."""
    notes = list(dict.fromkeys(row.case.note for row in rows if row.case.note))
    others = list(dict.fromkeys(measure for row in rows for measure in row.case.measures[1:]))
    lines = [
        {
            "problem": row.case.problem,
            "optimiser": row.case.label,
            "seeds": str(len(row.runs)),
            "measure": row.case.measures[0],
            suite.statistic: _number(row.ours),
            "worst": _number(row.worst),
            "published": _number(row.case.published),
            "note": f"[{notes.index(row.case.note) + 1}]" if row.case.note else "",
            **{measure: _number(row.figures.get(measure)) for measure in others},
        }
        for row in rows
    ]
    credit = [f"Published: {suite.credit}"] if suite.credit else []
    footnotes = [f"[{number}] {note}" for number, note in enumerate(notes, 1)]
    parts = [[suite.title, *credit, *_directions(rows)], _align(lines), footnotes, _mean_over_problems(rows)]
    return "\n\n".join("\n".join(part) for part in parts if part)
