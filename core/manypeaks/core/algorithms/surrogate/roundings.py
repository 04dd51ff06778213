"""The best designs that a model finds near earlier ones, once a revision has made those no answers."""

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.batches import RawResults, Results
from manypeaks.core.algorithms.surrogate.memory import choose_examples
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.model.descent import Descent
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import spread_out
from manypeaks.core.model.reliability import Assessor
from manypeaks.core.model.threads import single_thread
from manypeaks.core.model.yardstick import Yardstick, unbeaten

_MOST_EXAMPLES, _REACH = 300, 0.1
# The standard errors that they keep from each limit: first a design that is likely to hold, then bolder ones.
_CAUTIONS = (2.0, 1.0, 0.0)


def roundings(
    shape: Shape, runs: Results, is_answer: Bools, is_copy: Bools, rng: np.random.Generator
) -> Floats:
    """Points in the order in which to try them. There are none if the best runs are answers still."""
    rows = np.flatnonzero(~is_copy)
    rows = rows[runs.violation[rows] == runs.violation[rows].min(initial=np.inf)]
    rows = rows[unbeaten(runs.objectives[rows])]
    leaders = rows if shape.reliability else rows[~is_answer[rows]]
    examples = RawResults.of(runs, 0)[choose_examples(runs, rows, _MOST_EXAMPLES, shape)]
    scores = examples.objectives, examples.constraints, examples.inputs
    evidence = Evidence(examples.x, *scores, runs.x[:0], shape.noisy)
    if not len(leaders) or not evidence.is_enough:
        return runs.x[:0]
    starts = runs.x[leaders[spread_out(runs.x[leaders], 4 * shape.objectives - 3)]].clip(0.0, 1.0)
    span = Yardstick.of(runs.objectives[rows], runs.objectives).span
    with single_thread():
        forecast = Forecast(shape.domain, evidence, shape.composition)
        if shape.reliability:
            assessor = Assessor(forecast, shape.reliability)
            table = np.array([assessor.assess(start).back_offs for start in starts])
            forecast = forecast.backed_off(assessor.back_offs(starts, table))
        cautions = _CAUTIONS if shape.objectives == 1 else _CAUTIONS[:1]
        descents = [
            Descent(forecast, x, _REACH, span, caution=caution) for caution in cautions for x in starts
        ]
        return np.vstack([descent.to_design(rng) for descent in descents])
