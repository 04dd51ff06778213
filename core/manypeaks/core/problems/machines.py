"""Machine parts and other constrained designs. Each constrained output has a maximum of 0 or of 1.

Spring: Belegundu (1982). Pressure vessel: Sandgren (1990). Speed reducer: Golinski (1970). Welded beam:
Ragsdell and Phillips (1976), in the forms of Coello (2000) and, with two objectives, Deb (2001). Disc brake:
Osyczka and Kundu (1995), as is OSY. G04, G07 and G09: the CEC 2006 suite (Liang and others).
"""

from collections.abc import Iterator

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.problems.problem import Problem, columns

_WHOLE = {"type": "integer"}


def _spring(x: Floats) -> Floats:
    wire, coil, turns = x.T
    with np.errstate(divide="ignore"):  # a coil as wide as its wire
        shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    sag, surge = 71785 * wire**4 / (coil**3 * turns), coil**2 * turns / (140.45 * wire)
    return columns((turns + 2) * coil * wire**2, sag, shear, surge, (coil + wire) / 1.5)


def _pressure_vessel(x: Floats) -> Floats:
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).T
    cost = (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + shell**2 * (3.1661 * length + 19.84 * radius)
    )
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return columns(cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000)


def _speed_reducer(x: Floats) -> Floats:
    face, module, teeth, first, second, d1, d2 = x.T
    weight = (
        0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (d1**2 + d2**2)
        + 7.4777 * (d1**3 + d2**3)
        + 0.7854 * (first * d1**2 + second * d2**2)
    )
    pitch = module * teeth
    return columns(
        weight,
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * first**3 / (pitch * d1**4),
        1.93 * second**3 / (pitch * d2**4),
        np.sqrt((745 * first / pitch) ** 2 + 16.9e6) / (110 * d1**3),
        np.sqrt((745 * second / pitch) ** 2 + 157.5e6) / (85 * d2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * d1 + 1.9) / first,
        (1.1 * d2 + 1.9) / second,
    )


def _weld(x: Floats, inertia: float) -> tuple[Floats, Floats, Floats]:
    """The cost, and the shear and bending stresses as shares of their limits."""
    size, length, height, width = x.T
    direct, half = 6000 / (np.sqrt(2) * size * length), (size + height) / 2
    reach = np.sqrt(length**2 / 4 + half**2)
    twist = 6000 * (14 + length / 2) * reach / (inertia * size * length * (length**2 / 12 + half**2))
    shear = np.sqrt(direct**2 + direct * twist * length / reach + twist**2)
    cost = 1.10471 * size**2 * length + 0.04811 * height * width * (14 + length)
    return cost, shear / 13_600, 16.8 / (width * height**2)


def _welded_beam(x: Floats) -> Floats:
    size, _, height, width = x.T
    buckling = 102_372.449 * height * width**3 * (1 - 0.0282346 * height)
    sag = 2.1952 / (height**3 * width)
    return columns(*_weld(x, 2 * np.sqrt(2)), size / width, sag / 0.25, 6000 / buckling)


def _welded_beam_front(x: Floats) -> Floats:
    size, _, height, width = x.T
    cost, *stresses = _weld(x, np.sqrt(2))
    buckling = 64_746.022 * height * width**3 * (1 - 0.0282346 * height)
    return columns(cost, 2.1952 / (height**3 * width), *stresses, size / width, 6000 / buckling)


def _disc_brake(x: Floats) -> Floats:
    inner, outer, force, faces = x.T
    # Both hold the factor outer - inner, which would make 0 / 0 of their ratio.
    area, ratio = outer**2 - inner**2, (outer**2 + outer * inner + inner**2) / (outer + inner)
    with np.errstate(divide="ignore"):
        pressure, heat = force / (3.14 * area) / 0.4, 2.22e-3 * force * ratio / area
    mass, stopping = 4.9e-5 * area * (faces - 1), 9.82e6 / (force * faces * ratio)
    return columns(
        mass,
        stopping,
        21 - (outer - inner),
        (faces + 1) / 12,
        pressure,
        heat,
        33_835 / (force * faces * ratio),
    )


def _osy(x: Floats) -> Floats:
    a, b, c, d, e, f = x.T
    first = -(25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2)
    limits = 2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f
    return columns(first, (x**2).sum(axis=1), *limits)


def _g04(x: Floats) -> Floats:
    a, b, c, d, e = x.T
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    value = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return columns(value, u - 92, -u, v - 110, 90 - v, w - 25, 20 - w)


def _g07(x: Floats) -> Floats:
    a, b, c, d, e, f, g, h, i, j = x.T
    bowl = (x[:, 2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2 @ np.array([1, 4, 1, 2, 5, 7, 2, 1.0])
    return columns(
        a**2 + b**2 + a * b - 14 * a - 16 * b + bowl + 45,
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        2 * b - 8 * a + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        6 * b - 3 * a + 12 * (i - 8) ** 2 - 7 * j,
    )


def _g09(x: Floats) -> Floats:
    a, b, c, d, e, f, g = x.T
    bowl = (a - 10) ** 2 + 5 * (b - 12) ** 2 + 3 * (d - 11) ** 2 + 7 * f**2
    return columns(
        bowl + c**4 + 10 * e**6 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


def problems() -> Iterator[Problem]:
    yield Problem("spring", [(0.05, 2), (0.25, 1.3), (2, 15)], 1, _spring, [1] * 4, optimum=0.012665232)
    box, kinds = [(1, 99)] * 2 + [(10, 200)] * 2, {0: _WHOLE, 1: _WHOLE}
    yield Problem("pressure-vessel", box, 1, _pressure_vessel, [0] * 3, kinds=kinds, optimum=6059.7143)
    gears = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
    yield Problem("speed-reducer", gears, 1, _speed_reducer, [1] * 11, kinds={2: _WHOLE}, optimum=2994.471)
    beam = [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
    yield Problem("welded-beam", beam, 1, _welded_beam, [1] * 5, optimum=1.724852)
    yield Problem("G04", [(78, 102), (33, 45), *[(27, 45)] * 3], 1, _g04, [0] * 6, optimum=-30665.5387)
    yield Problem("G07", [(-10, 10)] * 10, 1, _g07, [0] * 8, optimum=24.306209)
    yield Problem("G09", [(-10, 10)] * 7, 1, _g09, [0] * 4, optimum=680.630057)
    beam = [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)]
    yield Problem("welded-beam-M2", beam, 2, _welded_beam_front, [1] * 4, hypervolume_point=(40, 0.016))
    brake = [(55, 80), (75, 110), (1000, 3000), (2, 20)]
    yield Problem("disc-brake", brake, 2, _disc_brake, [1] * 5, kinds={3: _WHOLE}, hypervolume_point=(3, 18))
    box = [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)]
    yield Problem("OSY", box, 2, _osy, [0] * 6, hypervolume_point=(-20, 83))
