"""Gets designs that the study has not seen: from the algorithm if it has any, else near its repeats."""

from collections.abc import Iterator

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Progress
from manypeaks.core.algorithms.interface.batches import Proposals
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.space import SearchSpace
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.search.seen import NoveltyFilter

_PROPOSAL_ROUNDS = 8
_REDRAW_ROUNDS = 16


def propose_unseen(
    study: RunBook, algorithm: Algorithm, novelty: NoveltyFilter, count: int, progress: Progress
) -> Proposals:
    """`count` new designs, or all that are left. In a noisy study, a repeat tells something new."""
    space = study.spec.space

    def admit(x: Floats) -> Bools:
        designs = space.decode(x)
        new = novelty.admit(designs) | study.spec.definition.noisy
        # Algorithms keep to the rules by themselves. This is the guarantee, whatever they do.
        return new & space.contains(designs) if space.domain.regions else new

    found: list[Proposals] = []
    for _ in range(_PROPOSAL_ROUNDS):
        proposals = algorithm.propose(count, progress)
        new = admit(proposals.x)
        if new.all():
            return Proposals.join([*found, proposals]) if found else proposals
        repeats = proposals[~new]
        algorithm.withdraw(repeats, failed=False)
        found.append(proposals[new])
        count = len(repeats)
    for x in _substitutes(space, repeats.x, study.new_rng()):
        fresh = x[admit(x)][:count]
        found.append(Proposals.untagged(fresh))
        count -= len(fresh)
        if not count:
            break
    return Proposals.join(found)


def _substitutes(space: SearchSpace, repeats: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """The repeats with ever more of their variables redrawn, and at last every design there is."""
    near = np.resize(repeats, (max(len(repeats), 16), repeats.shape[1]))
    for round_number in range(_REDRAW_ROUNDS):
        redraw = rng.random(near.shape) < 1.6**round_number / space.domain.dimension
        yield space.domain.repair(np.where(redraw, space.domain.sample(len(near), rng), near))
    yield from map(space.encode, space.every_design(rng))
