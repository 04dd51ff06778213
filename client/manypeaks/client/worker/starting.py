"""Readies a study for a run that should carry on where the last one stopped."""

import logging

from manypeaks.client.connection import Client
from manypeaks.client.errors import SimulationError
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.changes import Change, changes
from manypeaks.core.errors import shorten


def create_or_resume(client: Client, definition: StudyDefinition, *, is_sole_worker: bool) -> Study:
    """Settings that the definition states replace the stored ones, but the budget only rises."""
    study = client.create_study(definition)
    status = study.status()
    found = differences(status, definition)
    if all(change.is_setting for change in found):
        keys = {change.key for change in found if change.key != "budget" or definition.budget > status.budget}
        if keys:
            study.update(**{key: getattr(definition, key) for key in keys})
    else:
        # It is from before a revision, so its settings are outdated too.
        logging.getLogger(__name__).warning("note: %s", describe_differences("the definition", found))
    if status.paused_by_failures or (status.state == "paused" and is_sole_worker):
        study.resume()
    if is_sole_worker:
        # Any leases belong to a run that was killed.
        study.release()
    return study


def differences(status: Status, given: StudyDefinition) -> list[Change]:
    """From the stored study to a definition, in what the definition states."""
    stored = status.definition
    left_open = {key: getattr(stored, key) for key in given.unstated_settings}
    if given.seed is None:
        left_open["seed"] = stored.seed
    if given.algorithm.name or status.algorithm_chosen_by_server:
        stated = given.algorithm.model_dump(exclude_none=True)
        stated["options"] = stored.algorithm.options | given.algorithm.options
        left_open["algorithm"] = stored.algorithm.model_copy(update=stated)
    return changes(stored, given.model_copy(update=left_open))


def describe_differences(source: str, found: list[Change]) -> str:
    """Nothing if only the budget differs, which `run --budget` and `update` are there to bring about."""
    fields = shorten(", ".join(change.field for change in found if change.key != "budget"), 300)
    return fields and (
        f"{source} differs from the stored study in {fields}. The stored study holds; "
        "`manypeaks revise` changes it, and with --dry-run shows how."
    )


def is_private_storage(storage: str) -> bool:
    """Whether a server that has opened it is the only one."""
    return not storage.startswith("postgres") or "://" not in storage


def raise_if_all_failed(status: Status) -> None:
    """Or all of one real analysis, without which no design is an answer."""
    for name in status.definition.analysis_set.real:
        runs, of = status.analyses.get(name, status), f" of {name!r}" * bool(name)
        if runs.failed and not runs.completed and not runs.imported:
            raise SimulationError(f"all {runs.failed} runs{of} failed; the last: {status.last_error}")
