"""The report's parts as a live page, with what it takes to steer a study."""

from manypeaks.client.views.dashboard.site import Dashboard

__all__ = ["Dashboard"]
