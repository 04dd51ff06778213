"""Problems of industrial size, each with a design in production to start from.

The stepped cantilever is Vanderplaats's, and the 72-bar truss is the classical one with every area free.
Their optima were found by SLSQP with thousands of simulations.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.problems.problem import Problem

_LOAD, _LENGTH, _YOUNG = 5e4, 500.0, 2e7  # N and cm
_STRESS, _SLENDERNESS, _DEFLECTION = 14e3, 20.0, 2.5
_STOREYS = 4


def _cantilever(x: Floats) -> Floats:
    """From widths and then heights: volume, tip deflection, and each step's stress and slenderness."""
    width, height = np.split(x, 2, axis=1)
    steps = width.shape[1]
    levers = np.linspace(_LENGTH, 0.0, steps + 1)
    deflection = 4 * _LOAD / _YOUNG * (-np.diff(levers**3) / (width * height**3)).sum(axis=1)
    stress = 6 * _LOAD * levers[:-1] / (width * height**2)
    return np.column_stack([(width * height).mean(axis=1) * _LENGTH, deflection, stress, height / width])


def _beam(steps: int, optimum: float) -> Problem:
    limits = [_DEFLECTION, *[_STRESS] * steps, *[_SLENDERNESS] * steps]
    bounds, baseline = [(1, 10)] * steps + [(5, 100)] * steps, [5.0] * steps + [60.0] * steps
    return Problem(f"beam{2 * steps}", bounds, 1, _cantilever, limits, optimum=optimum, baseline=baseline)


@cache
def _tower() -> tuple[Floats, Floats]:
    """Each bar's length, and its stretch for a unit move of each free node. Nodes count from the top."""
    square = [(0, 0), (120, 0), (120, 120), (0, 120)]
    nodes = np.array(
        [(*corner, 60 * (_STOREYS - level)) for level in range(_STOREYS + 1) for corner in square]
    )
    sides = [(corner, (corner + 1) % 4) for corner in range(4)]
    posts = [(corner, corner + 4) for corner in range(4)]
    braces = [brace for one, other in sides for brace in ((one, other + 4), (other, one + 4))]
    storey = np.array([*posts, *braces, *sides, (0, 2), (1, 3)])
    starts, ends = np.concatenate([storey + 4 * level for level in range(_STOREYS)]).T
    lengths = np.linalg.norm(spans := nodes[ends] - nodes[starts], axis=1)
    signs = np.eye(len(nodes))[ends] - np.eye(len(nodes))[starts]
    stretches = signs[:, : 4 * _STOREYS, None] * (spans / lengths[:, None])[:, None]
    return lengths, stretches.reshape(len(lengths), -1)


def _truss(areas: Floats) -> Floats:
    """In inches and kips: weight, each bar's stress in its worse load case, and the top's sway in both."""
    (lengths, stretches), young = _tower(), 1e4
    loads = np.zeros((stretches.shape[1], 2))
    loads[:3, 0], loads[2:12:3, 1] = (5, 5, -5), -5
    moves = np.linalg.solve(stretches.T * (young * areas / lengths)[:, None] @ stretches, loads)
    stress = np.abs(young * stretches @ moves).max(axis=2) / lengths
    sway = np.abs(moves[:, :12].reshape(-1, 4, 3, 2)[:, :, :2]).reshape(len(areas), -1)
    return np.column_stack([0.1 * areas @ lengths, stress, sway])


def _grouped_truss(areas: Floats) -> Floats:
    """With four kinds of bar in each storey: weight, the worst sway, and each kind's stress."""
    sizes = np.tile([4, 8, 4, 2], _STOREYS)
    weight, stress, sway = np.split(_truss(np.repeat(areas, sizes, axis=1)), [1, 73], axis=1)
    return np.column_stack(
        [weight, sway.max(axis=1), np.maximum.reduceat(stress, sizes.cumsum() - sizes, axis=1)]
    )


def _rippled(smooth: Problem, x: Floats) -> Floats:
    """Every output waves by 1%, too quickly for any model to follow, as in a crash."""
    outputs, (low, high) = smooth.simulate(x), np.transpose(smooth.bounds)
    count = outputs.shape[1]
    # The waves are numbered in the order of volume, stresses, slendernesses and deflection.
    order = np.r_[0, count - 1, 1 : count - 1]
    rates = 400 * np.sin(np.arange(1.0, count * len(low) + 1) ** 2).reshape(count, -1)[order]
    return np.asarray(outputs * (1 + 0.01 * np.sin((x - low) / (high - low) @ rates.T + order)))


def _lightest_beams(steps: int) -> Floats:
    """The front of volume and deflection, by Lagrange's condition: each step takes its own best size.

    At a given area a step is stiffest and strongest when it is as slender as it may be.
    """
    levers = np.linspace(_LENGTH, 0.0, steps + 1)
    weakest = np.maximum((6 * _LOAD * levers[:-1] * _SLENDERNESS / _STRESS) ** (1 / 3), _SLENDERNESS)
    shares, prices = -np.diff(levers**3), np.geomspace(1e-2, 1e6, 2_000)[:, None]
    height = np.clip((prices * shares * _SLENDERNESS**2) ** (1 / 6), weakest, 100.0)
    width = np.clip(np.sqrt(prices * shares / 2) / height**2, height / _SLENDERNESS, 10.0)
    return np.hstack([width, height])


def _kinked(variables: int) -> Callable[[Floats], Floats]:
    """Signed variables, a bowl, and limits that each take the worst of three planes in three variables."""
    rng = np.random.Generator(np.random.PCG64(variables))
    own = rng.random((variables // 2, variables)).argsort(axis=1)[:, :3]
    planes, centre = rng.normal(size=(len(own), 3, 3)), rng.uniform(-0.8, 0.8, variables)
    weights = rng.uniform(0.5, 2.0, variables) / variables

    def simulate(x: Floats) -> Floats:
        limits = np.einsum("lpv,nlv->nlp", planes, x[:, own]).max(axis=2)
        return np.column_stack([0.1 + (x - centre) ** 2 @ weights, 1 + limits])

    return simulate


def problems() -> Iterator[Problem]:
    yield (beam30 := _beam(15, 63958.78))
    yield _beam(50, 63704.47)
    limits = [25.0] * 72 + [0.25] * 16
    yield Problem("truss72", [(0.1, 4)] * 72, 1, _truss, limits, optimum=288.807, baseline=[1.0] * 72)
    limits = [0.25] + [25.0] * 16
    yield Problem(
        "truss16", [(0.1, 4)] * 16, 1, _grouped_truss, limits, optimum=379.6148, baseline=[1.0] * 16
    )
    yield Problem(
        "kinks20", [(-1, 1)] * 20, 1, _kinked(20), [1.4] * 10, optimum=0.1742945, baseline=[0.0] * 20
    )
    smooth = _beam(20, 63841.64)  # a lucky ripple can score slightly below this
    yield replace(smooth, name="rugged40", simulate=partial(_rippled, smooth))
    yield Problem(
        "kinks80", [(-1, 1)] * 80, 1, _kinked(80), [1.4] * 40, optimum=0.13497155, baseline=[0.0] * 80
    )
    yield replace(
        beam30,
        name="beam30-M2",
        objectives=2,
        limits=beam30.limits[1:],
        optimum=None,
        make_set=partial(_lightest_beams, 15),
        ideal=(56567.83, 0.125),
        span=(443432.17, 3.08657),
        hypervolume_point=(1.1, 1.1),
    )
