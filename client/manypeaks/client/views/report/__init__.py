"""A study as one HTML file that works offline."""

from manypeaks.client.views.report.page import render_report
from manypeaks.client.views.report.snapshot import Snapshot

__all__ = ["Snapshot", "render_report"]
