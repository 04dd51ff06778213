"""An analysis's simulator is its own table, laid over the `[simulator]` that all share."""

from collections.abc import Mapping
from typing import Any

from manypeaks.client.worker.attempts import foreign_outputs
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import InputError, shorten

# Lists to which an analysis adds. It replaces any other.
_ADDED = {"copy_files", "link_files", "success_pattern", "failure_pattern", "no_fault_pattern", "options"}
_FOR_ALL = ("runs_folder", "keep_gigabytes")


def table_of(
    analysis: str, definition: StudyDefinition, shared: Mapping[str, Any], own: Any
) -> dict[str, Any]:
    """Without the rules of other analyses' outputs, so that editing those leaves its fingerprint alone."""
    if not isinstance(own, Mapping):
        raise InputError("", 'must be a table, such as { command = ["python", "model.py"] }')
    for key in filter(own.__contains__, _FOR_ALL):
        raise InputError(key, "holds for all analyses; move it to [simulator]")
    table = {key: value for key, value in shared.items() if own.get(key) is not False}
    for key, value in own.items():
        if value is not False or key not in shared:
            table[key] = _laid_over(table.get(key), value, key)
    if isinstance(rules := table.get("outputs"), Mapping):
        foreign = foreign_outputs(definition, analysis)
        for name in sorted(foreign.intersection(own.get("outputs") or ())):
            owner = definition.analysis_set.owners[name]
            raise InputError(f"outputs.{shorten(name)}", f"is an output of {owner!r}; move the rule there")
        table["outputs"] = {name: rule for name, rule in rules.items() if name not in foreign}
    return table


def _laid_over(shared: Any, own: Any, key: str) -> Any:
    if shared is not None and key in _ADDED:
        return [item for part in (shared, own) for item in (part if isinstance(part, list) else [part])]
    if not (isinstance(shared, Mapping) and isinstance(own, Mapping)):
        return own
    # Only a queue's keys are ours. Those of other tables are names of files, outputs or variables.
    merged = {name: _laid_over(shared.get(name), own[name], name) for name in own} if key == "queue" else own
    return {**shared, **merged}
