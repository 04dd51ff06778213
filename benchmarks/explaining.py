"""What Predict and Explain cost, what they do to the calls beside them, and whether the outlook holds."""

import statistics
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.model import seconds_of, wide_problem, wide_study
from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from manypeaks.bench.problems import get_problem
from manypeaks.client import Client, Study
from manypeaks.client.views.digest import minimised
from manypeaks.core.arrays import Floats
from manypeaks.core.hypervolume import Hypervolume
from manypeaks.core.model.yardstick import Yardstick
from manypeaks.core.problems import Problem

# No choice in the outlook rests on these.
_PROBLEMS = (
    *("pressure-vessel", "speed-reducer", "G07", "Hartmann-idle", "Rastrigin", "strut"),
    *("SRN", "crashworthiness", "disc-brake", "DTLZ2-M3"),
)


def _round_seconds(study: Study, problem: Problem) -> float:
    def one_round() -> None:
        batch = study.ask()
        study.tell(batch.ids, problem.outputs(batch.x))

    time.sleep(0.02)
    return seconds_of(one_round)


def _cost(settings: Settings, results: int, objectives: int) -> list[str]:
    problem = wide_problem(objectives)
    plain = {
        "name": "mommop" if objectives == 1 else "memo",
        "population": 1_000 // settings.size(1, quick=50),
    }
    with (
        serving(settings.folder / f"explain-{results}-{objectives}.db") as (_, client),
        ThreadPoolExecutor() as pool,
    ):
        study = wide_study(client, problem, results)
        design = {name: [0.5] for name in study.definition.variables}
        first = seconds_of(lambda: study.predict(design))
        again = seconds_of(lambda: study.predict(design))
        _round_seconds(study, problem)  # which outdates the model
        explain = seconds_of(study.explain)

        client.delete_study(study.name)
        busy = wide_study(client, problem, results, algorithm=plain)
        alone = [_round_seconds(busy, problem) for _ in range(settings.size(50, quick=2))]
        explaining = pool.submit(busy.explain)
        beside = [_round_seconds(busy, problem)]
        while not explaining.done():
            beside.append(_round_seconds(busy, problem))
        rounds = (statistics.median(alone), statistics.median(beside), max(beside))
    cells = (first, again, explain, *(1000 * seconds for seconds in rounds))
    return [f"{results:,}", str(objectives), *map(figure, cells)]


def _wide_cost(settings: Settings, variables: int, outputs: int, results: int) -> list[str]:
    """Half of the outputs follow three variables each, and the others follow all."""
    rng = np.random.default_rng(0)
    x, (a, b, c) = 1 + rng.random((results, variables)), rng.integers(variables, size=(3, outputs))
    table = x[:, a] ** 2 / x[:, b] + np.sin(3 * x[:, c])
    table[:, ::2] = (1 / x @ rng.random((variables, outputs)))[:, ::2]
    columns = {f"x{axis}": values for axis, values in enumerate(x.T)}
    definition = {
        "name": "wide",
        "budget": 100,
        "variables": {name: {"min": 1, "max": 2} for name in columns},
        "objectives": {"y0": "minimize"},
        "constraints": {f"y{own}": {"max": table[:, own].max()} for own in range(1, min(outputs, 200))},
    }
    with serving(settings.folder / f"wide-{variables}-{outputs}.db") as (server, client):
        study = client.create_study(definition)
        study.import_evaluations(columns, {f"y{own}": values for own, values in enumerate(table.T)})
        first = seconds_of(lambda: study.predict(dict.fromkeys(columns, 1.5)))
        cells = (first, server.peak_megabytes(), seconds_of(study.explain), server.peak_megabytes())
    return [f"{variables:,}", f"{outputs:,}", f"{results:,}", *map(figure, cells)]


def _outlook(client: Client, problem: Problem, budget: int, algorithm: Mapping[str, object]) -> list[float]:
    """The low, expected and high gains, and the one that came about. Empty if there is no outlook."""
    keys = {"seed": 1, "algorithm": algorithm, "pause_after_failures": 0}
    study = client.create_study(problem.study(f"{problem.name}-{budget}", budget, **keys))

    def spend() -> Floats:
        for batch in study.batches(2):
            study.tell(batch.ids, problem.outputs(problem.designs(batch.values)))
        results = study.evaluations()
        return minimised(results, study.definition)[results.feasible]

    before = spend()
    if not (outlook := study.explain().outlook):
        return []
    study.update(budget=2 * budget)
    after, measure = spend(), Hypervolume.of(Yardstick.of(before))
    share = measure.growth(after)[-1] / measure.growth(before)[-1] - 1
    return [
        outlook.low,
        outlook.expected,
        outlook.high,
        before.min() - after.min() if outlook.objective else share,
    ]


def _outlook_rows(settings: Settings) -> Iterator[list[str]]:
    problems = [get_problem(name) for name in settings.size(_PROBLEMS, quick=("SRN",))]
    with serving(settings.folder / "outlook.db") as (_, client):
        for budget, is_plain in settings.size(((40, False), (80, False), (150, True)), quick=((30, True),)):
            found: list[list[float]] = []
            for problem in problems:
                plain = {"name": "mommop" if problem.objectives == 1 else "memo", "population": 15}
                found += filter(None, [_outlook(client, problem, budget, plain if is_plain else {})])
            low, expected, high, actual = np.reshape(found, (-1, 4)).T
            counts = (actual < low, (low <= actual) & (actual <= high), actual > high)
            near = (actual <= 3 * expected) & (expected <= 3 * actual)
            label = f"{'plain' if is_plain else 'default'} at {budget}"
            yield [
                label,
                f"{len(found)} of {len(problems)}",
                *(str(int(part.sum())) for part in (*counts, near)),
            ]


def tables(settings: Settings) -> Iterator[Table]:
    sizes = settings.size(((2_000, 1), (2_000, 2), (20_000, 2)), quick=((20, 2),))
    header = ["Results", "Objectives", "First Predict, s", "Next Predict, s", "Explain, s"]
    header += ["Ask and Tell alone, ms", "Beside Explain, ms", "Slowest beside it, ms"]
    yield Table(
        "Explanations with 30 variables and 10 outputs", header, [_cost(settings, *size) for size in sizes]
    )
    shapes = settings.size(((200, 200, 500), (50, 1_000, 500)), quick=((3, 4, 20),))
    header = ["Variables", "Outputs", "Results", "First Predict, s", "Peak memory, MB"]
    header += ["Explain after it, s", "Peak memory then, MB"]
    yield Table("Explanations of wide studies", header, [_wide_cost(settings, *shape) for shape in shapes])
    header = [
        "Search",
        "Outlook given",
        "Gain below the range",
        "Within it",
        "Above it",
        "Within a factor of 3",
    ]
    yield Table(
        "The outlook against the gain from doubling the budget", header, list(_outlook_rows(settings))
    )
