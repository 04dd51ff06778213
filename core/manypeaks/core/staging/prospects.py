"""What may become of the designs that are not whole: which are ruled out, and which are worth completing."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import Guesses
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.model.back_offs import PLAUSIBLE, BackOffs
from manypeaks.core.model.geometry import clearance, squared_distances
from manypeaks.core.model.yardstick import Yardstick, typical
from manypeaks.core.staging.correction import Corrections, Estimator
from manypeaks.core.staging.known import Known, Stages

_DRAWS = 32
_START = 10  # so many designs give a first model
# A design is ruled out only if it would still be so with errors this many times as large.
_BENEFIT_OF_DOUBT = 1.5
# Beside a gain on the best designs, what an alternative is worth for each unit of distance from them.
_ALTERNATIVE = 0.002


class Prospects:
    """A design is *good* if it is feasible, and lags behind the whole ones by no more than the margin."""

    def __init__(
        self,
        stages: Stages,
        known: Known,
        corrections: Corrections,
        since: Ints,
        margin: float,
        back_offs: BackOffs | None = None,
    ) -> None:
        """`since` says for each analysis how many designs have been started since its latest run."""
        self.stages, self.known, self._count = stages, known, stages.scoring.objective_count
        estimator = Estimator(stages, known, corrections)
        self._values, errors, self._is_run = estimator.estimate()
        self.since, self.pays, self._points = since, estimator.pays, stages.space.domain.one_hot(known.x)
        self._scores, self.usable_runs = stages.scores(known.x, self._values), estimator.usable_runs
        self._is_settled: Bools = ~(~self._is_run @ stages.needs.T)
        limits = self._scores[:, self._count :]
        built = back_offs.applied(known.x, limits) if back_offs else limits
        self._answers = known.is_whole & (built <= 0).all(axis=1)
        self._is_doomed = self._near_failures()
        # For each analysis: some worker runs it, a stand-in speaks for it, or its model still lacks runs.
        self.is_served: Bools = (since < _START) & (known.is_done | known.is_open).any(axis=0)
        self.is_covered = np.isin(np.arange(len(stages.names)), stages.real_of[self.pays & self.is_served])
        enough = min(_START, known.x.shape[1] + 1, stages.definition.budget // 3)
        self.is_starting: Bools = stages.is_real & ~self.is_covered & (known.is_done.sum(axis=0) < enough)

        # The same draws each time, so that a design's rank changes only with what is known.
        noise = np.random.Generator(np.random.PCG64(0)).standard_normal((_DRAWS // 2, 1, errors.shape[1]))
        noise = np.concatenate([noise, -noise]) * errors
        self._rule_out(stages.scores(known.x, self._values + _BENEFIT_OF_DOUBT * noise), margin)
        draws = stages.scores(known.x, self._values + noise)
        if back_offs:
            draws[..., self._count :] += PLAUSIBLE * (built[:, : limits.shape[1]] - limits)
        self._rank(draws, margin)

    def _lag(self, scores: Floats) -> Floats:
        """(draws, designs). An objective of which nothing is known may be as good as any."""
        if not self._answers.any():
            return np.full(scores.shape[:2], -1.0)
        usual = self._scores[:, : self._count]
        is_usual = np.isfinite(usual).all(axis=1)
        yardstick = Yardstick.of(usual[self._answers], typical(self._points[is_usual], usual[is_usual]))
        objectives = scores[..., : self._count].reshape(-1, self._count)
        lag = yardstick.lag(np.where(np.isnan(objectives), yardstick.low - yardstick.span, objectives))
        return lag.reshape(scores.shape[:2])

    def _rule_out(self, draws: Floats, margin: float) -> None:
        """Only the design's own runs can, and never a guess from its neighbours."""
        stages, draws = self.stages, np.where(self._is_settled, draws, np.nan)
        if stages.definition.noisy:  # a run may miss by bad luck, so it must miss clearly
            draws = draws - np.ma.masked_invalid(draws[0]).std(axis=0).filled(0.0) / 2
        is_broken = np.asarray((draws[..., self._count :] > 0).all(axis=0))
        # Until each analysis has had a few runs, the search needs them more than it needs the saving.
        is_beaten = np.asarray((self._lag(draws) > margin).all(axis=0) & ~self.is_starting.any())
        self.is_ruled_out: Bools = np.asarray(is_broken.any(axis=1) | is_beaten)
        blame = np.hstack([is_beaten[:, None] & self._is_settled[:, : self._count], is_broken])
        by_analysis = blame @ (stages.needs @ stages.gives.T) & self.known.is_done
        # How often each analysis has ruled out a design, by Laplace's rule.
        self.strictness: Floats = (by_analysis.sum(axis=0) + 1) / (self.known.is_done.sum(axis=0) + 2)

    def _rank(self, draws: Floats, margin: float) -> None:
        violation = np.nansum(draws[..., self._count :].clip(0.0), axis=2)
        lag = self._lag(draws)
        is_good = (violation == 0) & (lag <= margin) & ~self._is_doomed
        # A design that the search did not begin is worth its runs only if it may beat the whole ones.
        self.chance: Floats = (is_good & (self.known.is_fresh | (lag < 0))).mean(axis=0)
        good = self._answers & (np.median(lag, axis=0) <= margin)
        novelty = clearance(self._points, self._points[good]).clip(max=1.0)
        merit = (is_good * ((-lag).clip(0.0) + _ALTERNATIVE * novelty)).mean(axis=0)
        ties = np.nan_to_num(self._scores[:, : self._count]).argsort(axis=0).argsort(axis=0).sum(axis=1)
        keys = self._is_doomed, self.is_ruled_out, -merit.round(12), violation.mean(axis=0), ties
        self.order = np.lexsort(keys[::-1])  # the rows, best first

    def _near_failures(self) -> Bools:
        """The designs that lack an analysis which has failed for their nearest neighbour."""
        known, is_doomed = self.known, np.zeros(len(self.known), np.bool_)
        for analysis in np.flatnonzero(known.has_failed.any(axis=0) & self.stages.is_real):
            tried = np.flatnonzero(known.has_failed[:, analysis] | known.is_done[:, analysis])
            nearest = tried[squared_distances(self._points, self._points[tried]).argmin(axis=1)]
            is_doomed |= known.has_failed[nearest, analysis] & known.is_done[:, analysis].any()
        return is_doomed & ~known.is_whole

    def guesses(self, inputs: list[str]) -> Guesses:
        """For the search, which also models the `inputs` of formulas."""
        known, count, columns = self.known, self._count, [self.stages.outputs.index(name) for name in inputs]
        # Where nothing is known, a limit is taken to be met.
        scores = np.where(
            np.isnan(self._scores), -1.0 * (np.arange(self._scores.shape[1]) >= count), self._scores
        )
        is_guess = np.hstack([~self._is_settled, ~self._is_run[:, columns], self._is_doomed[:, None]])
        is_guess[:, -1] |= known.has_failed[:, self.stages.is_real].any(axis=1)
        is_informed = np.asarray(self._is_run.any(axis=1))
        is_rated = self._is_settled.all(axis=1) | ((scores > 0) & self._is_settled)[:, count:].any(axis=1)
        is_sound = is_informed & ~is_guess[:, -1] & ~known.is_barred
        newest_whole = np.flatnonzero(known.is_whole).max(initial=-1)
        return Guesses(
            *(known.keys, known.x, known.tags, scores[:, :count].copy(), scores[:, count:].copy()),
            inputs=np.nan_to_num(self._values[:, columns], nan=1.0).clip(-1e100, 1e100),
            is_guess=is_guess,
            is_rated=is_rated & is_sound,
            is_awaited=~is_rated & is_sound & ~self.is_ruled_out & (np.arange(len(known)) > newest_whole),
        )[~known.is_whole & ((known.keys >= 0) | is_informed)]
