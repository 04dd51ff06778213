"""What more simulations may gain.

The model is searched for the designs that promise most. The outputs that they may have are then drawn many
times over, and each draw says how much better the study would be for having simulated them.
"""

import numpy as np

from manypeaks.core.algorithms.operators.differential import breed
from manypeaks.core.algorithms.surrogate.maximiser import steps_from
from manypeaks.core.arrays import TINY, Floats, Ints
from manypeaks.core.explaining.emulator import Emulator
from manypeaks.core.findings import Outlook
from manypeaks.core.hypervolume import Hypervolume
from manypeaks.core.model.yardstick import Yardstick

_SEARCHERS, _DRAWS, _ROUNDS = 128, 64, (10, 80)
# The real search may realise only a part of what the model promises, or find what ours did not.
_SLOWER, _LUCKIER = 4.0, 2.0


def find_outlook(emulator: Emulator, simulations: int) -> Outlook:
    """The best set must be feasible."""
    runs, count = emulator.runs, emulator.scoring.objective_count
    rng = np.random.Generator(np.random.PCG64(0))
    scores = emulator.scores(emulator.without_noise(runs.designs, runs.outputs[:, : len(emulator.scored)]))
    rows = np.union1d(np.flatnonzero((scores[:, count:] <= 0).all(axis=1) > runs.is_excluded), runs.best)
    measure = Hypervolume.of(Yardstick.of(scores[rows, :count]))
    reaches = measure.reaches(scores[rows, :count])
    present = reaches.max(axis=0)

    def gain(reaches: Floats) -> Floats:
        if count == 1:
            return np.asarray((reaches[..., 0] - present[0]) * measure.yardstick.span[0])
        return measure.volume(reaches) / (float(measure.volume(present)) + TINY) - 1

    rays = np.arange(_SEARCHERS) % len(present)
    starts = np.resize(runs.best, _SEARCHERS) if count == 1 else rows[reaches[:, rays].argmax(axis=0)]
    designs = _search(emulator, measure, runs.designs[starts], rays, rng)[:simulations]
    designs = np.vstack([runs.designs[starts[:1]], designs[emulator.failure_chance(designs) < 0.5]])
    likeliest = emulator.outputs.likeliest(designs, emulator.scored)
    draws = emulator.outputs.draw(designs, emulator.scored, _DRAWS, rng)
    draws = (likeliest + emulator.widening[: len(emulator.scored)] * (draws - likeliest))[:, 1:]
    # An objective that has closed in on 0 from above, as an error does, is not taken to cross it.
    least = scores[:, :count].min(axis=0)
    floors = np.where((least >= 0) & (least < measure.yardstick.span / 100), 0.0, -np.inf)
    drawn = np.array([_scores(emulator, draw) for draw in draws])
    objectives, is_feasible = drawn[..., :count].clip(floors), drawn[..., count:].max(axis=2, initial=0) <= 0

    def longest(objectives: Floats) -> Floats:
        return np.asarray(np.vstack([present, measure.reaches(objectives)]).max(axis=0))

    future = np.array([longest(own[passes]) for own, passes in zip(objectives, is_feasible, strict=True)])
    low, likely, high = np.quantile(gain(future), [0.1, 0.5, 0.9]).tolist()
    # A study that is still gaining may go on doing so, in ways that the model cannot see.
    early = reaches[~runs.is_late[rows]]
    lately = -float(gain(early.max(axis=0))) if len(early) else 0.0
    # The luckiest of many doubtful designs always gains. Expect that only as far as the study bears it out.
    certain = float(gain(longest(objectives.max(axis=0)[is_feasible.any(axis=0)])))
    expected = min(likely, max(certain, lately))
    most = float(gain(longest(floors[None]))) if np.isfinite(floors).all() else np.inf
    high = min(max(high * _LUCKIER, lately), most)
    return Outlook(
        simulations, emulator.scored[0] * (count == 1), expected, min(low, expected) / _SLOWER, high
    )


def _scores(emulator: Emulator, predicted: Floats) -> Floats:
    return emulator.scores(predicted) - np.append(np.zeros(emulator.scoring.objective_count), emulator.leeway)


def _search(
    emulator: Emulator, measure: Hypervolume, starts: Floats, rays: Ints, rng: np.random.Generator
) -> Floats:
    """Each searcher lengthens its reach along its own ray, by steps and differential evolution in turn."""
    space, count = emulator.space, emulator.scoring.objective_count

    def rate(x: Floats) -> tuple[Floats, Floats]:
        scores = _scores(emulator, emulator.outputs.likeliest(space.decode(x), emulator.scored))
        reach = (measure.depths(scores[:, :count]) * measure.rays[rays]).min(axis=1)
        return scores[:, count:].clip(0.0).sum(axis=1), reach

    x, everyone = space.encode(starts), np.arange(len(starts))
    violation, reach = rate(x)
    for turn in range(int(np.clip(emulator.affordable(emulator.scored) // len(x), *_ROUNDS))):
        if turn % 2:
            children = breed(x, everyone, space.domain, rng, scale_factor=0.5, crossover_rate=rng.random())
        else:
            children = steps_from(x, space.domain, rng)
        own_violation, own_reach = rate(children)
        wins = (own_violation < violation) | ((own_violation == violation) & (own_reach > reach))
        x[wins], violation[wins], reach[wins] = children[wins], own_violation[wins], own_reach[wins]
    return space.decode(x)
