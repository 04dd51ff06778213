"""Figures in Markdown tables."""

from collections.abc import Sequence
from dataclasses import dataclass


def figure(value: float, unit: str = "") -> str:
    """Three significant digits, or the whole number if it has more."""
    return (f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}") + unit


def not_measured(remedy: str) -> str:
    return f"not measured: {remedy}"


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def to_markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([f"### {self.title}", "", *(f"| {' | '.join(cells)} |" for cells in lines)])
