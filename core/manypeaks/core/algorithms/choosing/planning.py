"""Checks a study's choice of algorithm and fills in what it leaves open."""

from dataclasses import replace

from manypeaks.core import limits
from manypeaks.core.algorithms.choosing.defaults import default_choice, default_population
from manypeaks.core.algorithms.interface.algorithm import Option, Shape
from manypeaks.core.algorithms.registry import ALGORITHMS, ALTERNATIVES, SPREAD
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition
from manypeaks.core.definition.baseline import baseline_point
from manypeaks.core.definition.composition import Composition
from manypeaks.core.definition.scatter import Scatter
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.errors import InputError, suggest
from manypeaks.core.model.reliability import Reliability


def shape_of(definition: StudyDefinition, space: SearchSpace | None = None) -> Shape:
    """The problem that a study poses, or `InputError` if nothing in it varies. Pass its space if known."""
    space = space or SearchSpace.of(definition)
    if space.domain.dimension == 0:
        raise InputError("variables", "all are fixed; give one a range or several values")
    scoring = Scoring(definition)
    has_model = definition.algorithm.surrogate or definition.noisy
    composition = Composition.of(definition, space) if has_model else None
    counts = scoring.objective_count, scoring.constraint_count
    baseline = baseline_point(definition, space)
    schedule = len(definition.analyses) > 1, definition.schedule == "generational"
    shape = Shape(space.domain, *counts, definition.noisy, composition, baseline, *schedule)
    reliability = (
        Reliability(chance, Scatter(definition, space)) if (chance := definition.reliability) else None
    )
    return replace(shape, has_objectives=bool(definition.objectives), reliability=reliability)


def complete_choice(choice: AlgorithmChoice, shape: Shape, budget: int) -> AlgorithmChoice:
    """The choice with every key set, or `InputError`. A name alone means the published method."""
    if choice.name is not None:
        _check_name(choice.name, shape)
    if choice.name is None or choice.name == SPREAD:
        default = default_choice(shape, budget, choice.surrogate)
    else:
        default = AlgorithmChoice(name=choice.name, population=default_population(choice.name, shape, budget))
    name = str(default.name)
    complete = AlgorithmChoice(
        name=name,
        population=choice.population or default.population,
        surrogate=bool(default.surrogate if choice.surrogate is None else choice.surrogate),
        refine=bool(default.refine if choice.refine is None else choice.refine),
        options=_complete_options(name, {**default.options, **choice.options}),
    )
    if complete.refine and name != "mommop":
        raise InputError("algorithm.refine", f"works with mommop alone, not {name}; remove it")
    if complete.refine and shape.noisy:
        raise InputError("algorithm.refine", "would polish the scatter of a noisy study; remove it")
    if shape.reliability and (complete.refine or not complete.surrogate):
        remedy = "remove algorithm.refine" if complete.refine else "write surrogate = true under [algorithm]"
        raise InputError("reliability", f"needs the model to guide the whole search; {remedy}")
    if ALTERNATIVES in complete.options and not (complete.surrogate or shape.noisy):
        raise InputError(f"algorithm.{ALTERNATIVES}", "needs the model; add surrogate = true, or remove it")
    _check_size(complete.population or 0, shape)
    return complete


def _check_name(name: str, shape: Shape) -> None:
    if name not in (*ALGORITHMS, SPREAD):
        raise InputError("algorithm.name", f"{name!r} is unknown; {suggest(name, ALGORITHMS)}")
    if (name == SPREAD) == shape.has_objectives:
        problem = "is for a study without objectives" if name == SPREAD else "needs an objective"
        raise InputError("algorithm.name", f"{name} {problem}; remove the name to let the server choose")
    if name == SPREAD:
        return
    counts = ALGORITHMS[name].objective_counts
    if shape.objectives not in counts:
        takes = "one objective" if counts == range(1, 2) else f"{counts[0]} to {counts[-1]} objectives"
        able = [other for other, kind in ALGORITHMS.items() if shape.objectives in kind.objective_counts]
        problem = f"{name} takes {takes} and this study has {shape.objectives}; use {' or '.join(able)}"
        raise InputError("algorithm.name", problem)


def _complete_options(name: str, given: dict[str, float]) -> dict[str, float]:
    known = {} if name == SPREAD else {**ALGORITHMS[name].options, ALTERNATIVES: Option(0.0, 1.0)}
    for key, value in given.items():
        if key not in known:
            keys = ["name", "population", "surrogate", "refine", *known]
            raise InputError(f"algorithm.{key}", f"unknown key for {name}; {suggest(key, keys)}")
        option = known[key]
        if not option.low <= value <= option.high or (option.whole and not value.is_integer()):
            kind = "a whole number" if option.whole else "a number"
            raise InputError(
                f"algorithm.{key}", f"is {value:g}; give {kind} from {option.low:g} to {option.high:g}"
            )
    # Defaults are recorded, so that a stored study keeps them if a later release changes one.
    defaults = {key: option.default for key, option in known.items() if option.default is not None}
    return {**defaults, **given}


def _check_size(population: int, shape: Shape) -> None:
    width = shape.domain.dimension + shape.objectives + shape.constraints
    if population * width > limits.MAX_POPULATION_CELLS:
        most = limits.MAX_POPULATION_CELLS // width
        problem = f"{population} is too large for {width} variables, objectives and constraints"
        raise InputError("algorithm.population", f"{problem}; use {most} or fewer")
