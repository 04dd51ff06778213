"""The algorithms by name."""

from collections.abc import Mapping

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, PublishedAlgorithm, Setup, Shape
from manypeaks.core.algorithms.memo import Memo
from manypeaks.core.algorithms.mmea_wi import MmeaWi
from manypeaks.core.algorithms.mmoga import Mmoga
from manypeaks.core.algorithms.mommop import Mommop
from manypeaks.core.algorithms.refine.wrapper import Refined
from manypeaks.core.algorithms.surrogate.assisted import SurrogateAssisted
from manypeaks.core.algorithms.surrogate.goals import Goal, Method
from manypeaks.core.definition import AlgorithmChoice

ALGORITHMS: Mapping[str, type[PublishedAlgorithm]] = {
    "mommop": Mommop,
    "memo": Memo,
    "mmea-wi": MmeaWi,
    "mmoga": Mmoga,
}
# What a surrogate must preserve of an algorithm with several objectives, if more than the front.
_GOALS = {"mmea-wi": Goal.EQUIVALENT_SETS, "mmoga": Goal.LOCAL_SETS}
# The evaluations for which a surrogate is worth keeping before `refine` takes over.
_SURROGATE_LEAD = 500


def build_algorithm(choice: AlgorithmChoice, shape: Shape, seed: int) -> Algorithm:
    """A new algorithm for a choice that `planning.complete_choice` has filled in."""
    if choice.name is None or choice.population is None:
        raise ValueError("the choice of algorithm is incomplete")
    published = ALGORITHMS[choice.name]
    setup = Setup(shape, choice.population, choice.options)
    # Named, because stored states depend on it and numpy's default may change.
    rng = np.random.Generator(np.random.PCG64(seed))
    algorithm: Algorithm
    if choice.surrogate:
        goal = Goal.OPTIMA if shape.objectives == 1 else _GOALS.get(choice.name, Goal.FRONT)
        algorithm = SurrogateAssisted(Method(published, setup, goal), rng)
    else:
        algorithm = published(setup, rng)
    return Refined(algorithm, _SURROGATE_LEAD if choice.surrogate else 0) if choice.refine else algorithm
