"""The objectives and constraints that formulas give, as functions of a point and of raw outputs."""

import math

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.study import StudyDefinition

_WORST = 1e100


class Composition:
    def __init__(self, definition: StudyDefinition, space: SearchSpace) -> None:
        self._formulas, self._space, self._scoring = definition.formula_set, space, Scoring(definition)
        self._scored = definition.scored_outputs
        self._names = [name for name in self._scored if name in definition.formulas]
        self.inputs = list(
            dict.fromkeys(raw for name in self._names for raw in self._formulas.raw_inputs(name))
        )
        # Among the objectives and then the constraints.
        self.columns = np.flatnonzero([source in self._names for source in self._scoring.sources])

    @classmethod
    def of(cls, definition: StudyDefinition, space: SearchSpace) -> "Composition | None":
        return cls(definition, space) if set(definition.formulas) & set(definition.scored_outputs) else None

    def scores(self, x: Floats, inputs: Floats, designs: Floats | None = None) -> Floats:
        """From (..., points, inputs) to (..., points, columns). What is not finite scores worst.

        Points that lie off the steps or beyond the cube come with their `designs`.
        """
        designs = self._space.decode(x) if designs is None else designs
        samples, count = math.prod(inputs.shape[:-2]), len(x)
        raw = dict(zip(self.inputs, inputs.reshape(samples * count, len(self.inputs)).T, strict=True))
        values = self._formulas.evaluate(np.tile(designs, (samples, 1)), raw, self._names)
        outputs = np.column_stack([values.get(name, np.zeros(samples * count)) for name in self._scored])
        outputs[~np.isfinite(outputs)] = np.nan
        scores = np.hstack([self._scoring.objectives(outputs), self._scoring.constraints(outputs)])
        return np.nan_to_num(scores[:, self.columns], nan=_WORST).reshape(
            *inputs.shape[:-1], len(self.columns)
        )
