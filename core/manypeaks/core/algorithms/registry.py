"""The algorithms by name."""

from collections.abc import Mapping

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, AlgorithmSetup, PublishedAlgorithm, Shape
from manypeaks.core.algorithms.memo import Memo
from manypeaks.core.algorithms.mmea_wi import MmeaWi
from manypeaks.core.algorithms.mmoga import Mmoga
from manypeaks.core.algorithms.mommop import Mommop
from manypeaks.core.algorithms.refine.wrapper import Refined
from manypeaks.core.algorithms.spread import Spread
from manypeaks.core.algorithms.surrogate.assisted import SurrogateAssisted
from manypeaks.core.algorithms.surrogate.method import Method
from manypeaks.core.definition import AlgorithmChoice

ALGORITHMS: Mapping[str, type[PublishedAlgorithm]] = {
    "mommop": Mommop,
    "memo": Memo,
    "mmea-wi": MmeaWi,
    "mmoga": Mmoga,
}
# The one algorithm for a study without objectives.
SPREAD = "spread"
# With a model, any algorithm takes this option: how far an alternative may lag behind the best designs.
ALTERNATIVES, USUAL_MARGIN = "alternatives_within", 0.05
# The evaluations for which a surrogate is worth keeping before `refine` takes over.
_SURROGATE_LEAD, _LEAD_PER_VARIABLE = 500, 20


def build_algorithm(choice: AlgorithmChoice, shape: Shape, seed: int) -> Algorithm:
    """A new algorithm for a choice that `planning.complete_choice` has filled in."""
    if choice.name is None or choice.population is None:
        raise ValueError("the choice of algorithm is incomplete")
    published = Spread if choice.name == SPREAD else ALGORITHMS[choice.name]
    setup = AlgorithmSetup(shape, choice.population, choice.options)
    # Named, because stored states depend on it and numpy's default may change.
    rng = np.random.Generator(np.random.PCG64(seed))
    algorithm: Algorithm
    if choice.surrogate or (shape.noisy and (shape.has_objectives or shape.constraints)):
        method = Method(
            published,
            setup,
            margin=choice.options.get(ALTERNATIVES, 0.0 if published in (Memo, Spread) else USUAL_MARGIN),
            covers_sets=published in (MmeaWi, Mmoga),
            keeps_local_sets=published is Mmoga,
            guides=bool(choice.surrogate),
        )
        algorithm = SurrogateAssisted(method, rng)
    else:
        algorithm = published(setup, rng)
    lead = max(_SURROGATE_LEAD, _LEAD_PER_VARIABLE * shape.domain.dimension) if choice.surrogate else 0
    return Refined(algorithm, lead) if choice.refine else algorithm
