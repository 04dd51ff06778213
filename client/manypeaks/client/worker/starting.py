"""Readies a study for a run that should carry on where the last one stopped."""

from manypeaks.client.connection import Client
from manypeaks.client.errors import SimulationError
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.core.definition import SETTINGS, StudyDefinition


def create_or_resume(client: Client, definition: StudyDefinition, *, is_sole_worker: bool) -> Study:
    """Settings that the definition states replace the stored ones, but the budget only rises."""
    study = client.create_study(definition)
    status = study.status()
    stated = definition.model_fields_set.intersection(SETTINGS) - {"budget"}
    changed = {
        key: getattr(definition, key)
        for key in stated
        if getattr(definition, key) != getattr(status.definition, key)
    }
    if definition.budget > status.budget:
        changed["budget"] = definition.budget
    if changed:
        study.update(**changed)
    if status.paused_by_failures or (status.state == "paused" and is_sole_worker):
        study.resume()
    if is_sole_worker:
        # Any leases belong to a run that was killed.
        study.release()
    return study


def is_private_storage(storage: str) -> bool:
    """Whether a server that has opened it is the only one."""
    return not storage.startswith("postgres") or "://" not in storage


def raise_if_all_failed(status: Status) -> None:
    if status.failed and not status.completed and not status.imported:
        raise SimulationError(f"all {status.failed} runs failed; the last: {status.last_error}")
