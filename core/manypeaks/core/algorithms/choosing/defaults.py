"""What the server picks where a study leaves the choice open."""

from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.registry import ALGORITHMS, ALTERNATIVES, SPREAD, USUAL_MARGIN
from manypeaks.core.definition import AlgorithmChoice

# A larger budget implies a cheap simulator, beside which the surrogate's own milliseconds would dominate.
_MOST_SURROGATE_BUDGET = 10_000
# Below this, a surrogate makes better use of the whole budget than `refine` does of what would be left.
_LEAST_REFINE_BUDGET = 1_000
# With fewer evaluations for each variable, `refine` ends before its searches have overtaken plain breeding.
_LEAST_REFINE_BUDGET_PER_VARIABLE = 6
# A population should have about this many generations to converge in.
_GENERATIONS = 50
_LEAST_POPULATION = 20
# With far more generations than it needs, a larger population gives a finer front.
_AMPLE_GENERATIONS = 250
_MOST_POPULATION = 400


def default_choice(shape: Shape, budget: int, surrogate: bool | None = None) -> AlgorithmChoice:
    """The name, population and add-ons for a study that names no algorithm, but may settle `surrogate`."""
    if surrogate is None:
        has_scores = shape.has_objectives or shape.constraints > 0
        surrogate = bool(shape.reliability) or (
            has_scores and (budget <= _MOST_SURROGATE_BUDGET or shape.noisy)
        )
    if not shape.has_objectives:
        population = max(2, min(max(_LEAST_POPULATION, budget // _GENERATIONS), _MOST_POPULATION, budget))
        return AlgorithmChoice(name=SPREAD, population=population, surrogate=surrogate, refine=False)
    name = next(name for name in ("mommop", "memo", "mmea-wi") if _serves(name, shape))
    population = default_population(name, shape, budget)
    if shape.objectives > 1:
        population = max(population, min(budget // _AMPLE_GENERATIONS, _MOST_POPULATION))
    can_polish = shape.objectives == 1 and not shape.domain.levels.all()
    has_time = budget >= _LEAST_REFINE_BUDGET_PER_VARIABLE * shape.domain.dimension
    # Polishing takes whole designs, so it would end the surrogate's saving of runs.
    is_ample = budget >= _LEAST_REFINE_BUDGET and not shape.has_stages
    refine = can_polish and has_time and (is_ample or not surrogate)
    options = {ALTERNATIVES: USUAL_MARGIN} if surrogate and name == "memo" else {}
    return AlgorithmChoice(
        name=name,
        population=population,
        surrogate=surrogate,
        refine=refine and not (shape.noisy or shape.reliability),
        options=options,
    )


def _serves(name: str, shape: Shape) -> bool:
    return shape.objectives in ALGORITHMS[name].objective_counts


def default_population(name: str, shape: Shape, budget: int) -> int:
    """The paper's population, reduced where the budget would leave it few generations."""
    usual = ALGORITHMS[name].usual_population(shape)
    return max(2, min(usual, max(_LEAST_POPULATION, budget // _GENERATIONS), budget))
