"""Each output's warp and parameters. They are kept, and improved with bounded work as results come in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints, State
from manypeaks.core.model.process import Process, fit_parameters, prior_of
from manypeaks.core.model.warps import KINDS, Warp

_COLD_STEPS, _WARM_STEPS = 30, 10
# A fit is due again once this share of its rows is new.
_STALE_SHARE = 0.1
# In steps of the fit, times rows squared: about a quarter of a second.
_MOST_WORK = 9e6


def thrift(width: int) -> float:
    """Beyond 20 axes all else in an Ask grows dearer too, so the model's work is cut by up to this factor."""
    return min(max(width / 20, 1.0), 1.5)


@dataclass(frozen=True, eq=False)
class Output:
    """The known values of one column of `Evidence.table`."""

    points: Floats
    values: Floats
    is_apart: Bools
    is_limit: bool

    def warp(self, kind: int) -> Warp:
        return Warp.of(self.values, self.is_apart, kind, is_limit=self.is_limit)


@dataclass(eq=False)
class Fits:
    parameters: Floats  # (outputs, kinds of warp, axes + 3)
    seen: Ints  # (outputs, kinds): how many runs there had been at the last fit; 0 before the first
    chosen: Ints  # each output's kind

    @classmethod
    def blank(cls, outputs: int, width: int) -> "Fits":
        parameters = np.tile(prior_of(width)[0], (outputs, KINDS, 1))
        return cls(parameters, np.zeros((outputs, KINDS), np.int64), np.zeros(outputs, np.int64))

    def dump(self, prefix: str) -> State:
        return {prefix + name: array.copy() for name, array in vars(self).items()}

    @classmethod
    def load(cls, state: State, prefix: str) -> "Fits":
        return cls(*(state[prefix + name] for name in ("parameters", "seen", "chosen")))

    def improve(self, outputs: Sequence[Output], runs: int, *, noisy: bool) -> None:
        """Refit the stalest outputs, each with its own warp and then its rivals."""
        latest, (rows, width) = self.seen.max(axis=1), outputs[-1].points.shape
        stale = [c for c in np.argsort(latest, kind="stable") if runs - latest[c] >= _STALE_SHARE * rows]
        due = [column for column in stale if np.ptp(outputs[column].values)]
        steps = _MOST_WORK / max(rows, 50) ** 2 / (1 + width / 30) / thrift(width) ** 2
        share, prior = steps / max(len(due), 1), prior_of(width, noisy=noisy)
        for column in due:
            if steps <= 0:
                break
            steps -= self._refit(column, outputs[column], prior, runs, share)

    def _refit(self, column: int, output: Output, prior: Floats, runs: int, most: float) -> int:
        """Returns the steps that it took."""
        own, seen = self.chosen[column], self.seen[column]
        rivals = [kind for kind in np.argsort(seen, kind="stable") if kind != own]
        losses, spent = {}, 0
        # Those never tried, or else the one that has waited longest.
        for kind in [own, *rivals[: max(1, int((seen[rivals] == 0).sum()))]]:
            if spent >= most:
                break
            warp, steps = output.warp(kind), _WARM_STEPS if seen[kind] else _COLD_STEPS
            self.parameters[column, kind], loss = fit_parameters(
                output.points, warp.apply(output.values), prior, self.parameters[column, kind], steps
            )
            losses[kind], seen[kind] = loss + warp.cost(output.values), runs
            spent += steps
        self.chosen[column] = min(losses, key=losses.__getitem__)
        return spent

    def process(self, column: int, output: Output) -> tuple[Warp, Process]:
        warp = output.warp(kind := int(self.chosen[column]))
        return warp, Process(output.points, warp.apply(output.values), self.parameters[column, kind].copy())
