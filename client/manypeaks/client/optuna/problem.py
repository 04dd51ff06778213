"""Reads from Optuna's trials which problem they pose, and states it as a study."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from manypeaks.client.driven import define, labels_for
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_name
from manypeaks.core.definition.language.tokens import spell
from manypeaks.core.definition.validation import parse_table
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError

Space = dict[str, BaseDistribution]

# A range that has changed more often depends on the trial, and each change costs the search its state.
_MOST_RANGES = 4
_MOST_LABELS_IN_CONDITION = 20
_UNLISTED = "#unlisted"


def space_of(trials: list[FrozenTrial]) -> Space:
    """Every parameter that a complete trial has had, with its latest range."""
    history: dict[str, list[BaseDistribution]] = defaultdict(list)
    for trial in _complete(trials):
        for name, distribution in trial.distributions.items():
            history[name].append(distribution)
    return {
        name: ranges[-1]
        for name, ranges in sorted(history.items())
        if len(list(groupby(ranges))) <= _MOST_RANGES and _is_searchable(ranges[-1])
    }


@dataclass(frozen=True)
class Problem:
    """Parameters go by Optuna's names, and variables and outputs by the study's."""

    space: Space
    variables: Mapping[str, str]  # for each parameter
    objectives: Mapping[str, str]  # to the sense
    constraints: Mapping[str, str]  # to Optuna's name
    conditions: Mapping[str, str]  # under which a parameter is asked for, where the trials show that
    # The parameters and constraints that every trial has had since their first. Before, they are unknown.
    needed: frozenset[str]
    needed_constraints: frozenset[str]

    @classmethod
    def of(cls, trials: list[FrozenTrial], space: Space, senses: list[str]) -> "Problem":
        complete = _complete(trials)
        variables = {name: name if is_name(name) else f"#{place}" for place, name in enumerate(space)}
        rows = {name: {t.number: t.params[name] for t in complete if name in t.params} for name in space}
        conditions = {
            name: condition
            for name in space
            for switch in space
            if rows[name].keys() < rows[switch].keys()
            and (condition := _condition(variables[switch], space[switch], rows[switch], rows[name]))
        }
        limits = [trial.constraints for trial in complete]
        constraints = sorted({name for own in limits for name in own})
        return cls(
            dict(space),
            variables,
            {f"#objective {place}": sense for place, sense in enumerate(senses)},
            {f"#constraint {place}": name for place, name in enumerate(constraints)},
            conditions,
            _lasting([trial.params for trial in complete]).intersection(space).difference(conditions),
            _lasting(limits),
        )

    def fits(self, trial: FrozenTrial) -> bool:
        """Whether all is known of a trial that the search needs."""
        has_limits = trial.state != TrialState.COMPLETE or self.needed_constraints <= trial.constraints.keys()
        return has_limits and self.needed <= trial.params.keys() and bool(self.space.keys() & trial.params)

    def define(self, keys: Mapping[str, Any]) -> StudyDefinition:
        tables = {
            variable: _table(self.space[name]) | {"active": self.conditions.get(name)}
            for name, variable in self.variables.items()
        }
        limits = {output: {"max": 0} for output in self.constraints}
        return define(keys, variables=tables, objectives=self.objectives, constraints=limits)

    def to_values(self, parameters: Mapping[str, Any]) -> dict[str, Value]:
        known = parameters.keys() & self.space.keys()
        return {self.variables[name]: _to_value(self.space[name], parameters[name]) for name in known}

    def to_parameters(self, values: Mapping[str, Value]) -> dict[str, Any]:
        return {name: _to_parameter(self.space[name], values[own]) for name, own in self.variables.items()}

    def to_outputs(self, trial: FrozenTrial) -> dict[str, float]:
        """A pruned trial's value is no result. Optuna takes a constraint that is not set as met."""
        if trial.state != TrialState.COMPLETE:
            return {}
        limited = {output: trial.constraints.get(name, 0.0) for output, name in self.constraints.items()}
        return dict(zip(self.objectives, trial.values, strict=True)) | limited


def _complete(trials: list[FrozenTrial]) -> list[FrozenTrial]:
    return [trial for trial in trials if trial.state == TrialState.COMPLETE]


def _lasting(rows: list[Mapping[str, Any]]) -> frozenset[str]:
    """The names that stand in every row from their first."""
    lapsed = {name for row, later in pairwise(rows) for name in row.keys() - later.keys()}
    return frozenset(rows[-1].keys() - lapsed if rows else ())


def _condition(
    switch: str, distribution: BaseDistribution, settings: Mapping[int, Any], present: Mapping[int, Any]
) -> str:
    """Rules out the switch's settings in the trials that lack a parameter, if no other trial has them."""
    if not isinstance(distribution, CategoricalDistribution | IntDistribution):
        return ""
    on: set[Any] = {_to_value(distribution, settings[number]) for number in present}
    off: set[Any] = {_to_value(distribution, settings[number]) for number in settings.keys() - present}
    if not on or on & off or _UNLISTED in on | off:
        return ""
    if isinstance(distribution, IntDistribution):
        return f"{spell(switch)} > {max(off):.0f}" if max(off) < min(on) else ""
    if len(off) > _MOST_LABELS_IN_CONDITION or "'" in "".join(off):
        return ""
    return " and ".join(f"{spell(switch)} != '{label}'" for label in sorted(off))


def _table(distribution: BaseDistribution) -> dict[str, Any]:
    if isinstance(distribution, CategoricalDistribution):
        return {"values": labels_for(distribution.choices)}
    is_whole = isinstance(distribution, IntDistribution)
    return {
        "min": distribution.low,
        "max": distribution.high,
        "scale": "log" if distribution.log else "linear",
        "type": "integer" if is_whole else "continuous",
        "step": None if is_whole and distribution.step == 1 else distribution.step,
    }


def _is_searchable(distribution: BaseDistribution) -> bool:
    """A 64-bit seed, say, is beyond what a variable can be."""
    try:
        return bool(parse_table(Variable, _table(distribution)))
    except InputError:
        return False


def _to_parameter(distribution: BaseDistribution, value: Value) -> Any:
    if isinstance(value, str):
        return distribution.choices[labels_for(distribution.choices).index(value)]
    return distribution.to_external_repr(value)


def _to_value(distribution: BaseDistribution, parameter: Any) -> Value:
    if not isinstance(distribution, CategoricalDistribution):
        return float(parameter)
    try:
        return labels_for(distribution.choices)[int(distribution.to_internal_repr(parameter))]
    except ValueError:  # a trial from a study with other choices
        return _UNLISTED
