"""How two definitions of a study differ, in the words of a study file."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from manypeaks.core.definition.study import INNER_SETTINGS, SETTINGS, StudyDefinition
from manypeaks.core.errors import shorten

_LONGEST_VALUE = 200


@dataclass(frozen=True)
class Change:
    key: str  # at the top of a study file
    name: str  # of an entry in that table, or empty
    before: Any  # None if it is absent
    after: Any

    @property
    def field(self) -> str:
        if self.key in INNER_SETTINGS:
            return f".{self.name}.".join(INNER_SETTINGS[self.key])
        return f"{self.key}.{self.name}" if self.name else self.key

    @property
    def is_setting(self) -> bool:
        """Whether it changes only how the study is run, and not the problem or the algorithm."""
        return self.key in (*SETTINGS, *INNER_SETTINGS)

    def __str__(self) -> str:
        before, after = (shorten(_spell(value), _LONGEST_VALUE) for value in (self.before, self.after))
        if self.before is None:
            return f"{self.field} is added: {after}"
        if self.after is None:
            return f"{self.field} is removed; it was {before}"
        return f"{self.field} changes from {before} to {after}"


def changes(old: StudyDefinition, new: StudyDefinition) -> list[Change]:
    """Every difference. Only variables have an order that matters."""
    found = list(_changes(_keys(old, new), _keys(new, old)))
    before = [name for name in old.variables if name in new.variables]
    after = [name for name in new.variables if name in old.variables]
    return found if before == after else [*found, Change("order of variables", "", before, after)]


def _keys(definition: StudyDefinition, other: StudyDefinition) -> dict[str, Any]:
    """With the inner settings apart from their tables, since the problem does not depend on those."""
    keys = definition.to_dict()
    for setting, (outer, key) in INNER_SETTINGS.items():
        shared = {name: table for name, table in keys.get(outer, {}).items() if name in getattr(other, outer)}
        keys[setting] = {name: table.pop(key) for name, table in shared.items() if key in table}
    for table in keys.get("analyses", {}).values():
        if "stands_in_for" in table:
            table.pop("outputs", None)
        else:
            table["outputs"].sort()
    return keys


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Change]:
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) or isinstance(after, dict):
            before, after = before or {}, after or {}
            for name in {**before, **after}:
                if before.get(name) != after.get(name):
                    yield Change(key, name, before.get(name), after.get(name))
        elif before != after:
            yield Change(key, "", before, after)


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_spell(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_spell, value)) + "]"
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")
