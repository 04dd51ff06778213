"""Turns a simulator's outputs into what algorithms rank: objectives to minimise and constraints."""

from collections.abc import Mapping

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.study import StudyDefinition
from manypeaks.core.errors import shorten

# Algorithms square and sum scores, which must not overflow on a penalty value such as 1e308.
_LARGEST_SCORE = 1e100


class Scoring:
    """Reads matrices whose first columns are the definition's `scored_outputs`.

    A study without objectives is scored as if it had one that is always 0, so its feasible designs all tie.
    """

    def __init__(self, definition: StudyDefinition) -> None:
        columns = {name: column for column, name in enumerate(definition.scored_outputs)}
        self._signs = np.array(
            [1.0 if sense == "minimize" else -1.0 for sense in definition.objectives.values()]
        )
        # Each constraint's output, side and limit, in the order of the columns of `constraints`.
        self.limits = [
            (name, side, limit)
            for name, constraint in definition.constraints.items()
            for side, limit in (("min", constraint.min), ("max", constraint.max))
            if limit is not None
        ]
        bounds = [(columns[name], limit, 1.0 if side == "max" else -1.0) for name, side, limit in self.limits]
        self._columns = np.array([column for column, _, _ in bounds], np.int64)
        self._limits = np.array([limit for _, limit, _ in bounds])
        # Relative to the limit, so that a stress in pascals does not drown a deflection in metres.
        # An equality's band may end next to 0, so its own value is the measure.
        equals = [definition.constraints[name].equals for name, _, _ in self.limits]
        sizes = np.abs(
            [limit if own is None else own for own, limit in zip(equals, self._limits, strict=True)]
        )
        self.sizes: Floats = np.where(sizes > 0, sizes, 1.0)
        self._units = np.array([sign for _, _, sign in bounds]) * self.sizes
        # For each objective and then each constraint, the output that it is made from, if there is one.
        self.sources = [*(definition.objectives or [""]), *(name for name, _, _ in self.limits)]
        self.objective_count = len(self._signs) or 1
        self.constraint_count = len(bounds)

    def objectives(self, outputs: Floats) -> Floats:
        """One column per objective, lower is better."""
        if not len(self._signs):
            return np.zeros((len(outputs), 1))
        signed: Floats = outputs[:, : len(self._signs)] * self._signs
        return signed.clip(-_LARGEST_SCORE, _LARGEST_SCORE)

    def constraints(self, outputs: Floats) -> Floats:
        """One column per bound (a constraint's min before its max), positive where it is violated."""
        if not self.constraint_count:
            return np.empty((len(outputs), 0))
        with np.errstate(over="ignore"):
            excess = (outputs[:, self._columns] - self._limits) / self._units
        return np.ascontiguousarray(np.clip(excess, -_LARGEST_SCORE, _LARGEST_SCORE))

    def outputs_of(self, scores: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """From objectives and then constraints, with their errors, back to the scored outputs and theirs."""
        units, offsets = np.append(self._signs, self._units), np.append(0 * self._signs, self._limits)
        own = slice(len(self.sources) - len(units), None)
        firsts = [self.sources[own].index(name) for name in dict.fromkeys(self.sources[own])]
        return (offsets + scores[:, own] * units)[:, firsts], (errors[:, own] * np.abs(units))[:, firsts]

    def violation(self, outputs: Floats) -> Floats:
        """The total violation of each row; 0 where it is feasible."""
        total: Floats = np.maximum(self.constraints(outputs), 0.0).sum(axis=1)
        return total


def explain_non_finite(definition: StudyDefinition, name: str, outputs: Mapping[str, float]) -> str:
    """Why a run fails whose objective or constrained output `name` is not finite."""
    if name not in definition.formulas:
        return f"the output {name!r} is {outputs[name]}"
    inputs = ", ".join(f"{raw} = {outputs.get(raw)}" for raw in definition.formula_set.raw_inputs(name))
    return f"the formula {name!r} ({shorten(definition.formulas[name])}) is {outputs[name]}, with {inputs}"
