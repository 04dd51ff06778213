"""The search as a generator by the gest-api standard, for libEnsemble, Xopt and Optimas."""

import copy
import logging
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from manypeaks.client.driven import DrivenStudy, Report, define, is_same, labels_for
from manypeaks.client.errors import InvalidInputError, needing_extra
from manypeaks.client.runs import Run
from manypeaks.client.study import Study
from manypeaks.client.wire.arguments import is_whole
from manypeaks.core.definition.fields import is_name, is_number
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import shorten, suggest

with needing_extra("gest"):
    import gest_api
    from gest_api import vocs as standard


class Generator(gest_api.Generator):  # type: ignore[misc]
    """`study_keys` are those of a study file, such as `seed` and `budget`. With `storage`, the study is kept.

    `variables` adds keys that a VOCS lacks, as in `variables={"rate": {"scale": "log"}}`.
    """

    returns_id = True

    def __init__(
        self,
        vocs: standard.VOCS,
        *,
        storage: str | os.PathLike[str] | None = None,
        variables: Mapping[str, Mapping[str, Any]] | None = None,
        **study_keys: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        # For each discrete variable, the study's values to the user's own objects.
        self._choices = {n: _choices(v.values) for n, v in vocs.variables.items() if hasattr(v, "values")}
        tables = {name: self._table(name, variable) for name, variable in vocs.variables.items()}
        for name, keys in (variables or {}).items():
            if name not in tables or not isinstance(keys, Mapping):
                remedy = 'give keys such as {"scale": "log"}' if name in tables else suggest(name, tables)
                raise InvalidInputError(f"variables.{name}: must add to a variable of the VOCS; {remedy}")
            tables[name] |= keys
        senses = {name: _sense(objective) for name, objective in vocs.objectives.items()}
        limits = {name: _limits(constraint) for name, constraint in vocs.constraints.items()}
        definition = define(study_keys, variables=tables, objectives=senses, constraints=limits)
        self._required = definition.required_outputs
        self._driven = DrivenStudy(definition, storage)

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        if not isinstance(vocs, standard.VOCS):
            raise InvalidInputError(f"vocs: is a {type(vocs).__name__}; give a gest_api.vocs.VOCS")
        for name, variable in vocs.variables.items():
            if isinstance(variable, standard.ContextualVariable):
                raise InvalidInputError(
                    f"variables.{name}: is contextual, and the search sets every variable"
                )
        for name, objective in vocs.objectives.items():
            if not _sense(objective):
                raise InvalidInputError(f"objectives.{name}: must be MINIMIZE or MAXIMIZE")
        for table in ("variables", "objectives", "constraints"):
            for name, field in getattr(vocs, table).items():
                if isinstance(field.dtype, tuple) or np.dtype(field.dtype).shape:
                    raise InvalidInputError(f"{table}.{name}: is an array; declare each element by itself")

    @property
    def study(self) -> Study:
        """For `result()`, `explain()` and the like."""
        return self._driven.study

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly so many new points, or for None a generation."""
        if num_points is not None and not (is_whole(num_points) and num_points >= 0):
            raise InvalidInputError(f"num_points: is {num_points!r}; give a whole number from 0, or None")
        if num_points == 0:
            return []
        found, reason = self._driven.ask(num_points and int(num_points))
        if len(found) < (num_points or 0):
            self.study.release([candidate.id for candidate in found])
            raise InvalidInputError(f"num_points: is {num_points}, but {len(found)} are to be had: {reason}")
        return [self._point(candidate.values) | {"_id": candidate.id} for candidate in found]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """All are checked before any is stored. One whose objective or constraint is NaN has failed."""
        rows = list(results)
        ids = [_id_of(row, f"results[{place}]") for place, row in enumerate(rows)]
        issued = {run.id: run for run in self.study.runs(set(filter(None, ids))) if run.attempts}
        reports = []
        for place, (row, number) in enumerate(zip(rows, ids, strict=True)):
            if number is not None and number not in issued:
                remedy = "leave it out for a point that this generator did not suggest"
                raise InvalidInputError(f"results[{place}]: the _id {number} is unknown; {remedy}")
            report = self._report(row, issued.get(number or 0), f"results[{place}]")
            reports += [report] * (number is not None or self._has_own_constants(row))
        if skipped := len(rows) - len(reports) + len(self._driven.tell(reports)):
            message = "%d of %d ingested points lie outside the VOCS or its rules, and are left out"
            logging.getLogger(__name__).warning(message, skipped, len(rows))

    def finalize(self) -> None:
        """Close the files. The generator can still be read, and used again."""
        self._driven.close()

    def _table(self, name: str, variable: Any) -> dict[str, Any]:
        if name in self._choices:
            return {"values": list(self._choices[name])}
        low, high = variable.domain
        if np.dtype(variable.dtype).kind in "iu":
            return {"min": np.ceil(low), "max": np.floor(high), "type": "integer"}
        return {"min": low, "max": high}

    def _point(self, values: Mapping[str, Value]) -> dict[str, Any]:
        own = {
            name: self._choices[name][values[name]] if name in self._choices else values[name]
            for name in self.vocs.variables
        }
        return own | {name: copy.deepcopy(constant.value) for name, constant in self.vocs.constants.items()}

    def _report(self, row: Mapping[str, Any], run: Run | None, place: str) -> Report:
        # Xopt reports a simulation that raised an exception without any outputs.
        owed = [*(() if run else self.vocs.variables), *(() if row.get("xopt_error") else self._required)]
        for name in owed:
            if name not in row:
                remedy = "for a failed simulation, give NaN" if name in self._required else "add its value"
                raise InvalidInputError(f"{place}: has no {name!r}; {remedy}")
        values = {
            name: run.values[name] if run and name not in row else self._cell(name, row[name], place)
            for name in self.vocs.variables
        }
        observed = [name for name in self.vocs.observables if is_name(name) and name not in values]
        outputs = {name: float(row[name]) for name in observed if is_number(row.get(name))}
        outputs |= {name: _number(row.get(name), f"{place}.{name}") for name in self._required}
        return Report(values, outputs, run.id if run else None)

    def _cell(self, name: str, value: Any, place: str) -> Value:
        for cell, choice in self._choices.get(name, {}).items():
            if np.ndim(value) == np.ndim(choice) and is_same(choice, value):
                return cell
        if isinstance(next(iter(self._choices.get(name, ())), None), str):
            return f"not {shorten(repr(value))}"
        if not math.isfinite(number := _number(value, f"{place}.{name}")):
            raise InvalidInputError(f"{place}.{name}: is {value!r}; give a finite number")
        return number

    def _has_own_constants(self, row: Mapping[str, Any]) -> bool:
        """With another constant, a point is a result of another problem."""
        pairs = ((constant.value, row.get(name)) for name, constant in self.vocs.constants.items())
        return all(is_same(own, told) for own, told in pairs if np.isscalar(own) and np.isscalar(told))


def _choices(values: Iterable[Any]) -> dict[Value, Any]:
    """In order, since that of a set differs between processes."""
    if all(map(is_number, values)):
        return {value: value for value in sorted(values)}
    ordered = sorted(values, key=repr)
    return dict(zip(labels_for(ordered), ordered, strict=True))


def _sense(objective: object) -> str:
    kinds = {"minimize": standard.MinimizeObjective, "maximize": standard.MaximizeObjective}
    return next((sense for sense, kind in kinds.items() if isinstance(objective, kind)), "")


def _limits(constraint: Any) -> dict[str, float]:
    if isinstance(constraint, standard.BoundsConstraint):
        return {
            side: end
            for side, end in zip(("min", "max"), constraint.range, strict=True)
            if math.isfinite(end)
        }
    return {"max" if isinstance(constraint, standard.LessThanConstraint) else "min": constraint.value}


def _id_of(row: Mapping[str, Any], place: str) -> int | None:
    if not isinstance(row, Mapping):
        raise InvalidInputError(f"{place}: is {shorten(repr(row))}; give a list with a dict for each point")
    # Optimas marks a point of its own with None, and Xopt's data frames do so with NaN.
    if (number := row.get("_id")) is None or number != number:
        return None
    if not (is_whole(number) and 0 < number < 2**63):
        raise InvalidInputError(f"{place}: the _id {shorten(repr(number))} is unknown")
    return int(number)


def _number(value: Any, field: str) -> float:
    try:
        return math.nan if value is None else float(np.asarray(value).item())
    except (TypeError, ValueError):
        raise InvalidInputError(f"{field}: is {shorten(repr(value))}; give one number") from None
