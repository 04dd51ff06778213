"""What more simulations may gain.

The model is searched for the designs that promise most. The outputs that they may have are then drawn many
times over, and each draw says how much better the study would be for having simulated them.
"""

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.coverage import Coverage
from manypeaks.core.explaining.emulator import Emulator
from manypeaks.core.findings import Outlook

_SEARCHERS, _DRAWS = 128, 64
_MOST_WORK = 1e9  # in multiplications
_LEAST_ROUNDS, _MOST_ROUNDS = 10, 80
# The real search may realise only a part of what the model promises, or find what ours did not.
_SLOWER, _LUCKIER = 4.0, 2.0


def find_outlook(emulator: Emulator, simulations: int) -> Outlook:
    """The best set must be feasible."""
    runs, count = emulator.runs, emulator.scoring.objective_count
    rng = np.random.Generator(np.random.PCG64(0))
    scores = emulator.scores(emulator.without_noise(runs.designs, runs.outputs[:, : len(emulator.scored)]))
    rows = np.union1d(np.flatnonzero((scores[:, count:] <= 0).all(axis=1)), runs.best)
    coverage = Coverage.of(scores[rows, :count], scores[runs.best, :count])
    reaches = coverage.reaches(scores[rows, :count])
    present = reaches.max(axis=0)

    rays = np.arange(_SEARCHERS) % len(present)
    starts = rows[reaches[:, rays].argmax(axis=0)]
    if count == 1:
        starts = np.resize(runs.best, _SEARCHERS)
    designs = _search(emulator, coverage, runs.designs[starts], rays, rng)[:simulations]
    designs = np.vstack([runs.designs[starts[:1]], designs[emulator.failure_chance(designs) < 0.5]])

    likeliest = emulator.outputs.likeliest(designs, emulator.scored)
    draws = emulator.outputs.draw(designs, emulator.scored, _DRAWS, rng)
    draws = likeliest + emulator.widening[: len(emulator.scored)] * (draws - likeliest)
    future = np.array([_longest(coverage, _scores(emulator, draw[1:]), present) for draw in draws])
    low, expected, high = np.quantile(_gain(coverage, future, present), [0.1, 0.5, 0.9]).tolist()
    # A study that is still gaining may go on doing so, in ways that the model cannot see.
    early = reaches[~runs.is_late[rows]]
    lately = -float(_gain(coverage, early.max(axis=0, keepdims=True), present)[0]) if len(early) else 0.0
    objective = emulator.scored[0] if count == 1 else ""
    return Outlook(simulations, objective, expected, low / _SLOWER, max(high * _LUCKIER, lately))


def _scores(emulator: Emulator, predicted: Floats) -> Floats:
    return emulator.scores(predicted) - np.append(np.zeros(emulator.scoring.objective_count), emulator.leeway)


def _gain(coverage: Coverage, reaches: Floats, present: Floats) -> Floats:
    if len(coverage.low) == 1:
        return np.asarray((reaches[:, 0] - present[0]) * coverage.span[0])
    return coverage.volume(reaches) / max(float(coverage.volume(present)), 1e-300) - 1


def _longest(coverage: Coverage, scores: Floats, present: Floats) -> Floats:
    count = len(coverage.low)
    feasible = scores[(scores[:, count:] <= 0).all(axis=1), :count]
    return np.asarray(np.vstack([present, coverage.reaches(feasible)]).max(axis=0))


def _search(
    emulator: Emulator, coverage: Coverage, starts: Floats, rays: Ints, rng: np.random.Generator
) -> Floats:
    """Differential evolution in which each searcher lengthens its reach along a ray of its own."""
    space, count = emulator.space, len(coverage.low)

    def rate(x: Floats) -> tuple[Floats, Floats]:
        scores = _scores(emulator, emulator.outputs.likeliest(space.decode(x), emulator.scored))
        reach = (coverage.depths(scores[:, :count]) * coverage.stretch.T[rays]).min(axis=1)
        return scores[:, count:].clip(0.0).sum(axis=1), reach

    x = space.encode(starts)
    violation, reach = rate(x)
    rounds = emulator.affordable(_MOST_WORK, emulator.scored) // len(x)
    for _ in range(int(np.clip(rounds, _LEAST_ROUNDS, _MOST_ROUNDS))):
        a, b = rng.integers(len(x), size=(2, len(x)))
        sizes = 10 ** rng.uniform(-3, -0.3, (2, len(x), 1))
        steps = np.sqrt(sizes[0]) * (x[a] - x[b]) + sizes[1] * rng.standard_normal(x.shape)
        is_moved = rng.random(x.shape) < rng.random((len(x), 1))
        children = space.domain.snap(np.clip(x + is_moved * steps, 0.0, 1.0))
        own_violation, own_reach = rate(children)
        wins = (own_violation < violation) | ((own_violation == violation) & (own_reach > reach))
        x[wins], violation[wins], reach[wins] = children[wins], own_violation[wins], own_reach[wins]
    return space.decode(x)
