"""Sums up the runs of each case and sets them beside the published figure and the target."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from manypeaks.bench.measures import MEASURES
from manypeaks.bench.solving import Run, choice_of
from manypeaks.bench.suite import Case, Suite


@dataclass(frozen=True)
class Row:
    """A case's figures over its seeds."""

    case: Case
    runs: Sequence[Run]
    figures: dict[str, float]
    target: float | None = None

    @property
    def ours(self) -> float:
        return self.figures[self.case.measures[0]]

    @property
    def sign(self) -> int:
        """What makes a better figure the larger one."""
        return 1 if MEASURES[self.case.measures[0]].higher_is_better else -1

    @property
    def worst(self) -> float:
        return self.sign * min(self.sign * run.scores[self.case.measures[0]] for run in self.runs)

    @property
    def verdict(self) -> str:
        return _verdict(self.ours, self.target, self.sign)


def _verdict(ours: float, target: float | None, sign: int) -> str:
    return "" if target is None else "met" if sign * ours >= sign * target else "missed"


def _figure(suite: Suite, runs: Sequence[Run], measure: str) -> float:
    averaged = suite.statistic == "mean" or MEASURES[measure].is_share
    return (statistics.fmean if averaged else statistics.median)([run.scores[measure] for run in runs])


def _with_target(row: Row, rows: Sequence[Row]) -> Row:
    """Set the strictest of the case's targets, unless a rival that it needs has not run."""
    rivals: dict[str | None, float] = {None: 1.0}
    rivals |= {other.case.label: other.ours for other in rows if other.case.problem == row.case.problem}
    if not row.case.targets or any(target.rival not in rivals for target in row.case.targets):
        return row
    bounds = [target.value * rivals[target.rival] for target in row.case.targets]
    return replace(row, target=max(bounds) if row.sign > 0 else min(bounds))


def summarise(suite: Suite, runs: Sequence[Sequence[Run]]) -> list[Row]:
    """A row for each case that has runs."""
    rows = [
        Row(case, done, {measure: _figure(suite, done, measure) for measure in case.measures})
        for case, done in zip(suite.cases, runs, strict=True)
        if done
    ]
    return [_with_target(row, rows) for row in rows]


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


def _closing_lines(suite: Suite, rows: Sequence[Row]) -> list[str]:
    lines = []
    if len(rows) > 1 and all(MEASURES[row.case.measures[0]].is_share for row in rows):
        mean = statistics.fmean(row.ours for row in rows)
        line = f"Mean of {len(rows)} problems: {mean:.4f}"
        published = [row.case.published for row in rows if row.case.published is not None]
        if len(published) == len(rows):
            line += f"; published {statistics.fmean(published):.4f}"
        if suite.mean_target is not None and len(rows) == len(suite.cases):
            line += f"; target {suite.mean_target:g}: {_verdict(mean, suite.mean_target, 1)}"
        lines.append(line)
    judged = [row for row in rows if row.verdict]
    if judged:
        missed = [f"{row.case.problem} {row.case.label}".strip() for row in judged if row.verdict == "missed"]
        met = f"Targets met: {len(judged) - len(missed)} of {len(judged)}"
        lines.append(f"{met}; missed: {', '.join(missed)}" if missed else met)
    return lines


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
            "target": "" if row.target is None else f"{'>=' if row.sign > 0 else '<='} {_number(row.target)}",
            "verdict": row.verdict,
            "note": f"[{notes.index(row.case.note) + 1}]" if row.case.note else "",
            **{measure: _number(row.figures.get(measure)) for measure in others},
        }
        for row in rows
    ]
    credit = [f"Published: {suite.credit}"] if suite.credit else []
    footnotes = [f"[{number}] {note}" for number, note in enumerate(notes, 1)]
    parts = [[suite.title, *credit], _align(lines), footnotes, _closing_lines(suite, rows)]
    return "\n\n".join("\n".join(part) for part in parts if part)
