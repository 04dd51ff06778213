"""The search as an Optuna sampler."""

from manypeaks.client.errors import needing_extra

with needing_extra("optuna"):
    from manypeaks.client.optuna.sampler import Sampler

__all__ = ["Sampler"]
