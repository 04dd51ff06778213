"""Functions with one awkward trait each: basins, idle variables, ripples, crashes, labels or equal sets.

Hartmann's, Branin's, Rosenbrock's, Ackley's, Rastrigin's and Himmelblau's functions are the usual ones.
SYM-PART is from Rudolph, Naujoks and Preuss (2007), and the Omni-test from Deb and Tiwari (2005).
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.problems.problem import Problem, columns

_UNIT = (0.0, 1.0)
_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_SLOPES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)
_WELLS = np.array([[0.2, 0.25, 0.7, 0.3], [0.8, 0.3, 0.3, 0.75], [0.45, 0.8, 0.75, 0.7]])


def _hartmann(x: Floats) -> Floats:
    squares = (_HARTMANN_SLOPES * (x[:, None, :6] - _HARTMANN_CENTRES) ** 2).sum(axis=2)
    return columns(-np.exp(-squares) @ _HARTMANN_DEPTHS)


def _branin(x: Floats) -> Floats:
    a, b = x.T
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return columns(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10)


def _rosenbrock(x: Floats) -> Floats:
    return columns((100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1))


def _ackley(x: Floats) -> Floats:
    bowl, ripples = np.sqrt((x**2).mean(axis=1)), np.cos(2 * np.pi * x).mean(axis=1)
    return columns(20 + np.e - 20 * np.exp(-0.2 * bowl) - np.exp(ripples))


def _rastrigin(x: Floats) -> Floats:
    return columns((x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1))


def _himmelblau(x: Floats) -> Floats:
    a, b = x.T
    return columns((a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2)


def _cliff(x: Floats) -> Floats:
    """A bowl whose bottom lies in a region where the simulator crashes."""
    return columns(np.where(x[:, 0] + x[:, 1] > 1.2, np.nan, ((x - [0.8, 0.7, 0.4, 0.3]) ** 2).sum(axis=1)))


def _strut(x: Floats) -> Floats:
    """The cost of a tube in one of five materials, which must neither yield nor buckle."""
    radius, wall, kind = x[:, 0], x[:, 1], x[:, 2].astype(np.int64)
    price, strength, stiffness = np.array(
        [[8, 11, 60, 30, 9], [350, 270, 880, 600, 90], [210, 70, 114, 130, 12.0]]
    )
    area = 2 * np.pi * radius * wall
    buckling = np.pi**2 * 1e3 * stiffness[kind] * area * radius**2 / 2 / 1500**2
    return columns(
        1e-3 * price[kind] * area, 4e4 / (area * strength[kind]), 4e4 / buckling, radius / (20 * wall)
    )


def _gap(x: Floats) -> Floats:
    """The squared distance to the nearest of three wells."""
    squares: Floats = ((x[:, None, :4] - _WELLS) ** 2).sum(axis=2).min(axis=1)
    return squares


def _wells(x: Floats) -> Floats:
    return columns(2 - np.exp(-8 * _gap(x)))


def _triplets(x: Floats) -> Floats:
    gap = 2 * _gap(x[:, 1:]) + (x[:, 5] - 0.4) ** 2
    return columns(x[:, 0] + gap, 1 - np.sqrt(x[:, 0]) + gap)


def _twins(x: Floats) -> Floats:
    gap = 10 * (np.abs(x[:, 1] - 0.5) - 0.3) ** 2 + ((x[:, 2:] - 0.6) ** 2).sum(axis=1)
    return columns(x[:, 0] + gap, (1 - x[:, 0]) ** 2 + gap)


def _quadruplets(x: Floats) -> Floats:
    """DTLZ2's front, reached in four places."""
    size = 1 + (np.cos(2 * np.pi * x[:, 2:4]) ** 2).sum(axis=1) + ((x[:, 4:] - 0.35) ** 2).sum(axis=1)
    up, around = np.pi / 2 * x[:, :2].T
    return columns(size * np.cos(up) * np.cos(around), size * np.cos(up) * np.sin(around), size * np.sin(up))


def _sym_part(x: Floats) -> Floats:
    along, across = (x[:, :2] - 10 * np.clip(np.round(x[:, :2] / 10), -1, 1)).T
    return columns((along + 1) ** 2 + across**2, (along - 1) ** 2 + across**2)


def _omni_test(x: Floats) -> Floats:
    return columns(np.sin(np.pi * x).sum(axis=1), np.cos(np.pi * x).sum(axis=1))


def _double_well(x: Floats) -> Floats:
    return columns((x[:, 0] ** 2 - 1) ** 2 + x[:, 1] ** 2)


def _ellipsoid(x: Floats) -> Floats:
    """One bowl, turned off the axes, and a hundred times as long as it is narrow."""
    turned = (x - 1) @ np.linalg.qr(np.vander(np.arange(1.0, 6.0))).Q
    return columns(turned**2 @ np.logspace(0, 4, 5))


def _sites(*values: list[float]) -> Floats:
    return np.array(list(itertools.product(*values)), np.float64)


def problems() -> Iterator[Problem]:
    yield Problem("Hartmann", [_UNIT] * 6, 1, _hartmann, optimum=-3.32236802)
    yield Problem("Hartmann-idle", [_UNIT] * 20, 1, _hartmann, optimum=-3.32236802)
    yield Problem("Rosenbrock", [(-2, 2)] * 2, 1, _rosenbrock, optimum=0)
    yield Problem("Rosenbrock-4", [(-2, 2)] * 4, 1, _rosenbrock, optimum=0)
    yield Problem("Ellipsoid", [(-5, 5)] * 5, 1, _ellipsoid, optimum=0)
    yield Problem("Ackley", [(-10, 20)] * 5, 1, _ackley, optimum=0)
    yield Problem("Rastrigin", [(-4, 6)] * 4, 1, _rastrigin, optimum=0)
    yield Problem("cliff", [_UNIT] * 4, 1, _cliff, optimum=0.045)
    materials = {2: {"values": ["steel", "aluminium", "titanium", "carbon", "glass"]}}
    yield Problem(
        "strut", [(5, 60), (0.5, 8), (0, 4)], 1, _strut, [1] * 3, kinds=materials, optimum=1.3214223
    )

    anywhere = [np.nan]
    sites = np.array([[-np.pi, 12.275], [np.pi, 2.275], [3 * np.pi, 2.475]])
    yield Problem("Branin", [(-5, 10), (0, 15)], 1, _branin, optimum=0.39788735, sites=sites)
    sites = np.array([(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)])
    yield Problem("Himmelblau-wide", [(-60, 60)] * 2, 1, _himmelblau, optimum=0, sites=sites)
    yield Problem("wells", [_UNIT] * 4, 1, _wells, optimum=1, sites=_WELLS)
    yield Problem("Idle", [(-2, 2)] * 4, 1, _double_well, optimum=0, sites=_sites([-1, 1], [0]))
    twins = Problem("twins", [_UNIT] * 6, 2, _twins, sites=_sites(anywhere, [0.2, 0.8]))
    yield twins
    yield replace(twins, name="twins-idle", bounds=[_UNIT] * 8, simulate=lambda x: _twins(x[:, :4]))
    yield Problem("triplets", [_UNIT] * 6, 2, _triplets, sites=np.hstack([np.full((3, 1), np.nan), _WELLS]))
    sites = _sites(anywhere, anywhere, [0.25, 0.75], [0.25, 0.75])
    yield Problem("quadruplets", [_UNIT] * 8, 3, _quadruplets, sites=sites)
    tiles = Problem("SYM-PART", [(-20, 20)] * 2, 2, _sym_part, sites=_sites([-10, 0, 10], [-10, 0, 10]))
    yield tiles
    yield replace(tiles, name="SYM-PART-wide", bounds=[(-200, 200)] * 2)
    yield Problem("Omni-test", [(0, 6)] * 2, 2, _omni_test, sites=_sites(*[[1.25, 3.25, 5.25]] * 2))
