"""What is known of a study's designs, analysis by analysis, and how that turns into scores."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from manypeaks.core.algorithms.interface.batches import Rows
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.model.yardstick import unbeaten

_WORST = 1e100
# A table holds so many each of the latest designs, the latest of each analysis, and the best.
_KEPT = 120


@dataclass(frozen=True, eq=False)
class Known(Rows):
    """A row for each design, oldest first."""

    keys: Ints  # as in `Results`; negative before a first result
    ids: Ints
    x: Floats
    tags: Ints
    values: Floats  # (designs, 1 + stand-ins, outputs): the real ones, then each stand-in's; NaN if unknown
    is_done: Bools  # (designs, analyses), as are the next two
    is_open: Bools
    has_failed: Bools
    is_whole: Bools
    is_barred: Bools  # the search may give it no further run
    is_fresh: Bools  # the search began it, for the problem as it now stands

    @property
    def real(self) -> Floats:
        return self.values[:, 0]


class Stages:
    """A study's analyses as arrays. Outputs are the raw ones that the scores need."""

    def __init__(self, definition: StudyDefinition, space: SearchSpace) -> None:
        self.definition, self.space, self.scoring = definition, space, Scoring(definition)
        analyses, formulas, scored = definition.analysis_set, definition.formulas, definition.scored_outputs
        inputs = {n: definition.formula_set.raw_inputs(n) if n in formulas else [n] for n in scored}
        self.names, self.outputs = analyses.names, list(dict.fromkeys(chain(*inputs.values())))
        self.costs = np.array([analyses.shares[name] for name in self.names])
        self.real_of = np.array([self.names.index(analyses.real_of[name]) for name in self.names])
        self.is_real: Bools = self.real_of == np.arange(len(self.names))
        self.stand_ins = np.flatnonzero(~self.is_real)
        # Which outputs each analysis gives, and which each objective and constraint needs.
        self.gives = self._among([list(analyses.outputs[name]) for name in self.names])
        self.needs = self._among([inputs.get(source, []) for source in self.scoring.sources])

    def _among(self, lists: list[list[str]]) -> Bools:
        return np.array([[name in own for name in self.outputs] for own in lists], np.bool_)

    def scores(self, x: Floats, values: Floats) -> Floats:
        """From (..., designs, outputs) to the objectives and then constraints. NaN if an output is."""
        samples, scored = math.prod(values.shape[:-2]), self.definition.scored_outputs
        columns = dict(zip(self.outputs, values.reshape(samples * len(x), len(self.outputs)).T, strict=True))
        if names := [name for name in scored if name in self.definition.formulas]:
            designs = np.tile(self.space.decode(x), (samples, 1))
            columns |= self.definition.formula_set.evaluate(designs, columns, names)
        table = np.column_stack([np.empty((samples * len(x), 0)), *(columns[name] for name in scored)])
        scores = np.hstack([self.scoring.objectives(table), self.scoring.constraints(table)])
        scores = np.nan_to_num(scores, nan=_WORST).reshape(*values.shape[:-1], len(self.needs))
        return np.where(np.isnan(values) @ self.needs.T, np.nan, scores)

    def shortlist(self, known: Known) -> Known:
        """A bounded number of designs, with all that are open."""
        if len(known) <= 2 * _KEPT:
            return known
        is_kept, count = np.asarray(known.is_open.any(axis=1)), self.scoring.objective_count
        is_kept[-_KEPT:] = True
        for done in known.is_done.T:
            is_kept[np.flatnonzero(done)[-_KEPT:]] = True
        # Whatever is known of an output, be it from a stand-in, tells which designs may be the best.
        hints = np.where(np.isnan(known.real), np.fmin.reduce(known.values, axis=1), known.real)
        scores = self.scores(known.x, hints)
        violation = np.nansum(scores[:, count:].clip(0.0), axis=1)
        objectives = np.nan_to_num(scores[:, :count])
        for rows in map(np.flatnonzero, (known.is_whole, ~known.is_whole & ~known.is_barred)):
            is_beaten = np.ones(len(rows), np.bool_)
            is_beaten[violation[rows] == 0] = ~unbeaten(objectives[rows[violation[rows] == 0]])
            rank = objectives[rows].argsort(axis=0).argsort(axis=0).sum(axis=1)
            is_kept[rows[np.lexsort((rank, is_beaten, violation[rows]))[: _KEPT // 2]]] = True
        return known[is_kept]
