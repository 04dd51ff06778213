"""A cheap stand-in for the simulator, built from the study's memory."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED, Results
from manypeaks.core.algorithms.operators.penalties import penalised
from manypeaks.core.algorithms.surrogate.flat import flat_columns, with_margins
from manypeaks.core.algorithms.surrogate.geometry import clearance
from manypeaks.core.algorithms.surrogate.memory import Memory
from manypeaks.core.algorithms.surrogate.model import Model
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain

_FEWEST_EXAMPLES = 4
_FEWEST_NEAR, _MOST_NEAR = 12, 100
# A point is expected to run if the nearest success is at most this share of the way to the nearest failure.
# Failures that strike anywhere, such as lost machines, must not fence the search in as those of a region do.
_SAFE_RATIO_IF_SCATTERED, _SAFE_RATIO_IF_REGIONAL = 0.8, 0.4


def _are_regional(failures: Floats, successes: Floats) -> bool:
    """Whether the failures lie further to one side, along some axis, than chance would explain."""
    if len(failures) < 2:
        return False
    chance = np.concatenate([failures, successes]).std(axis=0) * np.sqrt(
        1 / len(failures) + 1 / len(successes)
    )
    shift = np.abs(failures.mean(axis=0) - successes.mean(axis=0))
    return bool((shift > (2.0 + np.sqrt(2 * np.log(len(shift)))) * chance + 1e-9).any())


class Forecast:
    """Predicted objectives and constraints. A last, added constraint keeps away from failed regions."""

    def __init__(self, domain: Domain, examples: Results, failed: Floats) -> None:
        self.domain = domain
        self.examples, self._failed = examples, failed
        self.successes, self.failures = domain.one_hot(examples.x), domain.one_hot(failed)
        regional = _are_regional(self.failures, self.successes)
        self._safe_ratio = _SAFE_RATIO_IF_REGIONAL if regional else _SAFE_RATIO_IF_SCATTERED
        self._objectives = examples.objectives.shape[1]
        constraints = with_margins(self.successes, examples.constraints)
        self._model = Model(self.successes, np.hstack([examples.objectives, constraints]))
        self.error_rate = self._model.error_rate[: self._objectives]

    @classmethod
    def of(cls, memory: Memory, domain: Domain) -> "Forecast | None":
        """None while there are too few results. A penalty value counts as a failure."""
        examples = memory.examples
        if len(examples) < _FEWEST_EXAMPLES:
            return None
        outputs = np.hstack([examples.objectives, examples.constraints])
        invalid = np.asarray(penalised(outputs).any(axis=1))
        if (~invalid).sum() < _FEWEST_EXAMPLES:
            return None
        return cls(domain, examples[~invalid], np.concatenate([memory.failed, examples.x[invalid]]))

    def near(self, x: Floats) -> "Forecast":
        """A forecast that distant results cannot bend: from twice as many as a quadratic needs."""
        count = min(max((len(x) + 1) * (len(x) + 2), _FEWEST_NEAR), _MOST_NEAR)
        if count >= len(self.examples):
            return self
        nearest = np.argsort(clearance(self.successes, self.domain.one_hot(x[None])), kind="stable")[:count]
        return Forecast(self.domain, self.examples[np.sort(nearest)], self._failed)

    @property
    def relative_error(self) -> float:
        """The error on the latest results: 0 if none, 1 if that of a guess from the nearest older result.

        It is that of the worst objective, or the median of the constraints that matter if that is worse.
        Flat constraints do not count, since their margins are made up.
        """
        shares, constraints = self._model.relative_error, self.examples.constraints
        binding = shares[self._objectives :][(constraints > 0).any(axis=0) & ~flat_columns(constraints)]
        return float(max(shares[: self._objectives].max(), np.median(binding) if len(binding) else 0.0))

    def predict(self, x: Floats) -> Results:
        """Untagged results, numbered from 0."""
        points = self.domain.one_hot(x)
        outputs = self._model.predict(points)
        # Half of the points on a predicted boundary would be infeasible, so stay a typical error inside.
        constraints = outputs[:, self._objectives :] + self._model.error[self._objectives :]
        danger = np.full(len(x), -1.0)
        if len(self.failures):
            danger = clearance(points, self.successes) - self._safe_ratio * clearance(points, self.failures)
        objectives = np.ascontiguousarray(outputs[:, : self._objectives])
        keys = np.arange(len(x))
        return Results(
            keys, x, np.full_like(keys, UNTAGGED), objectives, np.column_stack([constraints, danger])
        )
