import sys

import numpy as np
import pytest

from manypeaks.core import indicators
from manypeaks.core.definition import parse_definition
from manypeaks.core.errors import InputError
from manypeaks.core.problems import PROBLEMS, cec2013, get_problem
from tests.support.tools import need_module

SPHERE_POINT = (0.7, 0.65, 0.6)
SPHERE = (0.3535534, 0.8535534, 0.3826834)
CENTRE = (0.25, 0.75, *[0.5] * 10)

# Design and outputs, from the problems' authors' code and data, to six decimals.
CHECKS = [
    ("MMF1", (2.4, 0.3), (0.4, 3.497829)),
    ("MMF1_e", (2.4, -10), (0.4, 0.835406)),
    ("MMF2", (0.7, 1.3), (0.7, 5.357215)),
    ("MMF3", (0.2, 0.9), (0.2, 6.581866)),
    ("MMF4", (0.4, 1.3), (0.4, 1.687749)),
    ("MMF5", (2.4, 1.6), (0.4, 0.974871)),
    ("MMF6", (2.4, 0.95), (0.4, 1.991350)),
    ("MMF7", (2.4, 0.3), (0.4, 0.661699)),
    ("MMF8", (-1.2, 5.85), (0.932039, 0.521450)),
    ("MMF10", (0.8, 0.202), (0.8, 1.154932)),
    ("MMF11_l", (0.8, 0.7), (0.8, 1.840719)),
    ("MMF12", (0.7, 0.65), (0.7, 2.180912)),
    ("MMF13", (0.8, 0.5, 0.6), (0.8, 2.182312)),
    ("MMF14", SPHERE_POINT, (0.629674, 1.027535, 2.365184)),
    ("MMF14_a", SPHERE_POINT, (0.635986, 1.037836, 2.388894)),
    ("MMF15", SPHERE_POINT, (0.646849, 1.055562, 2.429698)),
    ("MMF15_a", SPHERE_POINT, (0.642305, 1.048146, 2.412626)),
    ("MMF16_l1", SPHERE_POINT, (0.646849, 1.055562, 2.429698)),
    ("MMF16_l2", SPHERE_POINT, (0.542035, 0.884521, 2.035995)),
    ("MMF16_l3", SPHERE_POINT, (0.542035, 0.884521, 2.035995)),
    ("IDMPM2T1", (0.45, 0.51), (0.08, 0.18)),
    ("IDMPM2T2", (0.45, 0.51), (0.113096, 0.213096)),
    ("IDMPM2T3", (0.45, 0.51), (0.06, 0.16)),
    ("IDMPM2T4", (0.45, 0.51), (3.201684, 3.301684)),
    ("IDMPM3T1", (0.45, 0.58, 0.21), (0.165055, 0.083852, 0.218574)),
    ("IDMPM3T2", (0.45, 0.58, 0.21), (0.198150, 0.116947, 0.251670)),
    ("IDMPM3T3", (0.45, 0.58, 0.21), (0.160655, 0.079452, 0.214174)),
    ("IDMPM3T4", (0.45, 0.58, 0.21), (1.916330, 1.835127, 1.969849)),
    ("IDMPM4T1", (0.45, 0.58, 0.21, 0.18), (0.242127, 0.112699, 0.211068, 0.283093)),
    ("IDMPM4T2", (0.45, 0.58, 0.21, 0.18), (0.406493, 0.277065, 0.375434, 0.447459)),
    ("IDMPM4T3", (0.45, 0.58, 0.21, 0.18), (0.197927, 0.068499, 0.166868, 0.238893)),
    ("IDMPM4T4", (0.45, 0.58, 0.21, 0.18), (1.973402, 1.843973, 1.942343, 2.014368)),
    ("crashworthiness", (1, 1, 1, 1, 1), (1661.70782, 8.3046, 0.0708)),
    ("crashworthiness", (1, 1.5, 2, 2.5, 3), (1687.93165, 10.5223, 0.0815)),
    ("car-side-impact", (1, 0.9, 1, 1, 1.75, 0.8, 0.8), (29.172008, 4.049, 12.1232625, 0.8161772, 0.2057071)),
    ("DTLZ1-M3", CENTRE[:7], (0.09375, 0.03125, 0.375)),
    ("scaled-DTLZ1-M3", CENTRE[:7], (0.09375, 0.3125, 37.5)),
    ("C1-DTLZ1-M3", CENTRE[:7], (0.09375, 0.03125, 0.375, -0.125)),
    ("C3-DTLZ1-M3", CENTRE[:7], (0.09375, 0.03125, 0.375, 0.09375, 0.03125, 0.375)),
    ("DTLZ2-M3", CENTRE, SPHERE),
    ("convex-DTLZ2-M3", CENTRE, (0.015625, 0.5307900, 0.1464466)),
    ("C1-DTLZ3-M3", CENTRE, (*SPHERE, -1200)),
    ("C3-DTLZ4-M3", (0.99, 0.995, *[0.5] * 5), (0.4871027, 0.6833806, 0.5438031)),
]


def simulate(name, *designs):
    return get_problem(name).simulate(np.array(designs, float))


def random_points(problem, count=200):
    return np.random.default_rng(1).random((count, len(problem.bounds)))


@pytest.mark.parametrize(("name", "design", "expected"), CHECKS)
def test_check_values(name, design, expected):
    assert len(design) == len(get_problem(name).bounds)
    assert simulate(name, design)[0, : len(expected)] == pytest.approx(expected, rel=3e-9, abs=6e-7)


def test_mmf16_has_its_global_valleys():
    third = [simulate(f"MMF16_l{kind}", (0.7, 0.65, 0.2))[0, 2] for kind in (1, 2, 3)]
    assert third == pytest.approx([2.365184, 1.867097, 2.365184], abs=6e-7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Poly-3-10", (5.989628, 7.753990, 4.242641)),
        ("Poly-3-100", (17.830686, 22.317407, 10.392305)),
        ("Poly-5-10", (4.301729, 5.522725, 4.242641)),
        ("Poly-5-100", (12.136174, 15.942561, 10.392305)),
        ("Poly-10-10", (3.686552, 4.301729, 4.242641)),
        ("Poly-10-100", (9.223174, 12.136174, 10.392305)),
    ],
)
def test_polygon_check_values(name, expected):
    design = [3, 2] + [1, 2] * (len(get_problem(name).bounds) // 2 - 1)
    assert simulate(name, design)[0, [0, 1, -1]] == pytest.approx(expected, abs=6e-7)


def pymoo_twins():
    yield from (
        (name, name.lower(), {}) for name in ("ZDT1", "ZDT2", "ZDT3", "ZDT4", "ZDT6", "BNH", "SRN", "TNK")
    )
    yield "car-side-impact", "carside", {}
    for m in (3, 5, 8, 10):
        for name, tail in [
            ("DTLZ1", 5),
            ("DTLZ2", 10),
            ("convex-DTLZ2", 10),
            ("C1-DTLZ1", 5),
            ("C3-DTLZ4", 5),
        ]:
            twin = name.lower().replace("convex-", "convex_").replace("-", "")
            yield f"{name}-M{m}", twin, {"n_obj": m, "n_var": m - 1 + tail}
        # pymoo has a radius of 12.5 with ten objectives, where the paper has 15.
        yield f"C1-DTLZ3-M{m}", "c1dtlz3", {"n_obj": m, "n_var": m + 9, "r": 15 if m == 10 else None}


@pytest.mark.parametrize(("name", "twin", "arguments"), list(pymoo_twins()))
def test_agrees_with_pymoo(name, twin, arguments):
    need_module("pymoo")
    from pymoo.problems import get_problem as get_twin

    problem, theirs = get_problem(name), get_twin(twin, **arguments)
    x = random_points(problem)
    their_objectives, their_constraints = theirs.evaluate(
        problem.space.decode(x), return_values_of=["F", "G"]
    )
    objectives, constraints = problem.evaluate(x)

    np.testing.assert_allclose(problem.bounds, np.column_stack(theirs.bounds()), atol=1e-12)
    np.testing.assert_allclose(objectives, their_objectives, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(constraints, their_constraints, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_matches_its_study_and_treats_rows_alone(name):
    problem = get_problem(name)
    if problem.peaks:
        need_module("ioh")
    size = len(problem.bounds)
    x = np.vstack([random_points(problem, 2), np.zeros(size), np.ones(size)])
    definition = parse_definition(problem.study("test", 100))
    objectives, constraints = problem.evaluate(x)

    shape = problem.shape
    assert objectives.shape == (4, shape.objectives)
    assert constraints.shape == (4, shape.constraints)
    assert np.isfinite(objectives).all() != (name == "cliff")  # which crashes in its far corner
    assert list(problem.outputs(problem.space.decode(x[:1]))) == definition.required_outputs
    np.testing.assert_allclose(problem.evaluate(x[1:2])[0], objectives[1:2], rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        *{"MMF1": 400, "MMF7": 400, "MMF8": 400, "MMF10": 200, "MMF11_l": 400, "MMF12": 208}.items(),
        *{"MMF12_l": 410, "MMF13_l": 1250, "MMF15_a": 625, "MMF16_l3": 2500, "IDMPM2T3": 2000}.items(),
        *{"IDMPM3T1": 8288, "IDMPM4T3": 8100, "Poly-3-10": 4 * 539, "Poly-5-100": 4 * 961}.items(),
        ("Poly-10-10", 4 * 1191),
    ],
)
def test_reference_sets_have_the_authors_sizes(name, size):
    problem = get_problem(name)
    assert problem.reference_set.shape == (size, len(problem.bounds))


@pytest.mark.parametrize("name", ["MMF1", "MMF1_e", *(f"MMF{number}" for number in range(2, 9))])
def test_equivalent_sets_lie_on_the_front(name):
    problem = get_problem(name)
    curve = {"MMF4": lambda f: 1 - f**2, "MMF8": lambda f: np.sqrt(1 - f**2)}.get(name, lambda f: 1 - f**0.5)
    f1, f2 = problem.simulate(problem.reference_set).T
    astray = problem.reference_set[np.abs(f2 - curve(f1)) > 1e-9].tolist()

    # These fall on the wrong side of the boundary between two branches.
    assert astray == {"MMF2": [[0, 1]], "MMF3": [[1, 1], [0, 0.5]]}.get(name, [])
    assert problem.reference_front[:, 1] == pytest.approx(curve(problem.reference_front[:, 0]))


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name.startswith(("IDMP", "Poly", "MMF14"))])
def test_every_set_gives_the_same_front(name):
    sets = 2 if name.startswith(("IDMPM2", "MMF14")) else 4
    first, *others = np.split(get_problem(name).reference_front, sets)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "inverse"),
    [
        ("MMF1", 1.1407),
        ("MMF4", 1.8406),
        ("MMF8", 2.3553),
        ("MMF10", 0.07759),
        ("MMF11", 0.06876),
        ("MMF12", 0.6351),
        ("MMF13", 0.05417),
        ("MMF14_a", 0.1548),
        ("MMF15_a", 0.0885),
        ("MMF16_l3", 0.0874),
    ],
)
def test_reference_fronts_come_close_to_the_true_hypervolume(name, inverse):
    problem = get_problem(name)
    share = inverse * indicators.hypervolume(problem.reference_front, problem.hypervolume_point)
    assert 0.95 < share < 1.0001


@pytest.mark.parametrize("name", ["ZDT1", "ZDT2", "ZDT3", "ZDT4", "ZDT6", "BNH", "SRN", "TNK"])
def test_no_feasible_design_beats_a_two_objective_reference_set(name):
    problem = get_problem(name)
    best = problem.space.encode(problem.reference_set)
    nearby = np.clip(best + np.random.default_rng(1).normal(0, 0.02, best.shape), 0, 1)
    objectives, constraints = problem.evaluate(np.vstack([nearby, random_points(problem, 1000)]))
    feasible, front = objectives[(constraints <= 0).all(axis=1)], problem.reference_front

    assert (problem.evaluate(best)[1] < 1e-9).all()
    assert not (feasible[:, None] < front - 1e-9).all(axis=2).any()


@pytest.mark.parametrize(("m", "count"), [(3, 91), (5, 210), (8, 156), (10, 275)])
def test_dtlz_targets_lie_on_their_fronts(m, count):
    surfaces = {
        "DTLZ1": lambda f: 2 * f.sum(axis=1),
        "scaled-DTLZ1": lambda f: 2 * f.sum(axis=1),
        "C1-DTLZ1": lambda f: 2 * f.sum(axis=1),
        "DTLZ2": lambda f: (f**2).sum(axis=1),
        "scaled-DTLZ2": lambda f: (f**2).sum(axis=1),
        "C1-DTLZ3": lambda f: (f**2).sum(axis=1),
        "convex-DTLZ2": lambda f: np.sqrt(f[:, :-1]).sum(axis=1) + f[:, -1],
        "C3-DTLZ1": lambda f: 2 * f.sum(axis=1) - f.max(axis=1),
        "C3-DTLZ4": lambda f: (f**2).sum(axis=1) - 0.75 * f.max(axis=1) ** 2,
    }
    for name, surface in surfaces.items():
        problem = get_problem(f"{name}-M{m}")
        targets = problem.normalise(problem.reference_front)
        assert len(np.unique(targets, axis=0)) == count
        assert surface(targets) == pytest.approx(1), name


def test_cec_functions_are_maximised_at_their_known_peaks():
    need_module("ioh")
    import ioh

    for number in range(1, 21):
        problem = get_problem(f"F{number}")
        theirs = ioh.get_problem(1100 + number, 1, len(problem.bounds), ioh.ProblemClass.CEC2013)
        optima = np.array([optimum.x for optimum in theirs.optima])
        values = -problem.evaluate(problem.space.encode(optima))[0][:, 0]
        peaks = problem.peaks
        found = indicators.count_peaks(
            optima, values, optimum=peaks.value, radius=peaks.radius, accuracy=1e-5
        )
        assert found == peaks.count, problem.name


def test_without_ioh_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    cec2013._function.cache_clear()
    with pytest.raises(InputError, match=r"manypeaks\[bench\]"):
        simulate("F2", (0.5,))


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'DTLZ2-M3'"):
        get_problem("dtlz2-3")


@pytest.mark.parametrize(("name", "excess"), [("beam30", 135), ("beam100", 135), ("truss72", 195)])
def test_a_structures_baseline_is_feasible_and_far_above_the_optimum(name, excess):
    problem = get_problem(name)
    objectives, constraints = problem.evaluate(problem.shape.baseline[None])
    assert constraints.max() < 0
    assert 100 * (objectives.item() / problem.optimum - 1) == pytest.approx(excess, abs=0.6)


def test_the_beams_front_is_feasible_and_passes_through_the_single_optimum():
    problem = get_problem("beam30-M2")
    outputs = problem.simulate(problem.reference_set)
    assert (outputs[:, 2:] <= np.multiply(problem.limits, 1 + 1e-12)).all()
    volume = np.interp(2.5, outputs[::-1, 1], outputs[::-1, 0])
    assert volume == pytest.approx(get_problem("beam30").optimum, rel=1e-5)
