"""The best designs that a model finds near earlier ones, once a revision has made those no answers."""

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.batches import Witnesses
from manypeaks.core.algorithms.surrogate.memory import choose_examples
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.model.descent import Descent
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import SAME_POINT, clearance, spread_out
from manypeaks.core.model.reliability import Assessor
from manypeaks.core.model.threads import single_thread
from manypeaks.core.model.yardstick import Yardstick, typical, unbeaten

_MOST_EXAMPLES, _REACH = 300, 0.1
# The standard errors that they keep from each limit: first a design that is likely to hold, then bolder ones.
# A rounding lies farther from the runs than the point whose errors it heeds, so the first keeps well clear.
_CAUTIONS, _FRONT_CAUTIONS = (4.0, 2.0, 1.0, 0.0), (2.0,)
# Of so many random roundings of the runs that lag by no more than this, so many may follow.
_DRAWN, _GOOD_LAG, _MOST_FURTHER = 200, 0.01, 4


def roundings(
    shape: Shape, runs: Witnesses, is_answer: Bools, is_copy: Bools, rng: np.random.Generator
) -> Floats:
    """Points in the order in which to try them. There are none if the best runs are answers still."""
    rows = np.flatnonzero(~is_copy)
    rows = rows[runs.violation[rows] == runs.violation[rows].min(initial=np.inf)]
    good, rows = rows, rows[unbeaten(runs.objectives[rows])]
    leaders = rows if shape.reliability else rows[~is_answer[rows]]
    examples = runs[choose_examples(runs, rows, _MOST_EXAMPLES, shape)]
    scores = examples.objectives, examples.constraints, examples.inputs
    evidence = Evidence(
        examples.x, *scores, runs.x[:0], shape.noisy, None, examples.departures_of(examples.keys)
    )
    if not len(leaders) or not evidence.is_enough:
        return runs.x[:0]
    starts = runs.x[leaders[spread_out(runs.x[leaders], 4 * shape.objectives - 3)]].clip(0.0, 1.0)
    yardstick = Yardstick.of(runs.objectives[rows], typical(runs.x, runs.objectives))
    good = good[yardstick.lag(runs.objectives[good]) <= _GOOD_LAG]
    with single_thread():
        forecast = Forecast(shape.domain, evidence, shape.composition)
        if shape.reliability:
            assessor = Assessor(forecast, shape.reliability)
            table = np.array([assessor.assess(start).back_offs for start in starts])
            forecast = forecast.backed_off(assessor.back_offs(starts, table))
        cautions = _CAUTIONS if shape.objectives == 1 else _FRONT_CAUTIONS
        descents = [
            Descent(forecast, x, _REACH, yardstick.span, caution=caution)
            for caution in cautions
            for x in starts
        ]
        x = np.vstack([descent.to_design(rng) for descent in descents])
        if not len(shape.domain.stepped):
            return x
        return np.vstack([x, _further(forecast, yardstick, runs.x[good], x, rng)])


def _further(
    forecast: Forecast, yardstick: Yardstick, good: Floats, found: Floats, rng: np.random.Generator
) -> Floats:
    """Other roundings that may beat those `found`, where the model is unsure or there are several optima."""
    domain, count = forecast.domain, forecast.objectives
    x = good[rng.integers(len(good), size=_DRAWN)]
    x = x + ~domain.labelled * domain.cells * (rng.random(x.shape) - 0.5)
    x = np.vstack([found, np.unique(domain.snap(x.clip(0.0, 1.0)), axis=0)])
    scores, errors = forecast.estimate(forecast.with_ripples(forecast.believe(x)))
    hoped, lags = scores - errors, yardstick.lag(scores[:, :count])
    is_sure = (scores + errors)[: len(found), count:].max(axis=1, initial=0.0) <= 0
    bar = lags[: len(found)][is_sure].min(initial=np.inf)
    excess = hoped[:, count:].clip(0.0).sum(axis=1)
    is_open = (excess == 0) & (yardstick.lag(hoped[:, :count]) < bar) | ~is_sure.any()
    rows = np.flatnonzero(is_open & (clearance(x, found) > SAME_POINT))
    return x[rows[np.lexsort((lags[rows], excess[rows]))[:_MOST_FURTHER]]]
