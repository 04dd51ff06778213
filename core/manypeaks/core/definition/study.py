"""A study's definition: what to vary, what to improve and how to run it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from manypeaks.core import limits
from manypeaks.core.definition.analyses import Analysis, AnalysisSet, check_outputs
from manypeaks.core.definition.fields import KEYWORD, Flag, Formula, Name, Number, Whole
from manypeaks.core.definition.formulas import FormulaSet
from manypeaks.core.definition.hints import explain_unknown_key
from manypeaks.core.definition.language.program import Program
from manypeaks.core.definition.tables import AlgorithmChoice, Constraint, Stop
from manypeaks.core.definition.tolerances import Tolerance
from manypeaks.core.definition.validation import Table, parse_table
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.core.lazy import cached_property

Sense = Annotated[Literal["minimize", "maximize"], KEYWORD]

# The keys that say how a study is run. Changing any other revises the problem.
SETTINGS = (
    "budget",
    "lease_seconds",
    "max_reissues",
    "retries",
    "pause_after_failures",
    "max_in_flight",
    "stop",
)
# Changed like settings, as tables by name. A study file has each as this key of a variable or an analysis.
INNER_SETTINGS = {
    "tolerances": ("variables", "tolerance"),
    "baseline": ("variables", "baseline"),
    "costs": ("analyses", "cost"),
    "licences": ("analyses", "max_in_flight"),
}


class StudyDefinition(Table):
    """Everything the server knows about a study. Variables and objectives keep their declared order."""

    name: Name
    budget: Annotated[Whole, Field(ge=1, le=limits.MAX_BUDGET)]
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] | None = None
    schedule: Annotated[Literal["async", "generational"], KEYWORD] = "async"
    lease_seconds: Annotated[Number, Field(ge=0.01, le=365 * 86_400)] = 60.0
    max_reissues: Annotated[Whole, Field(ge=0, le=1_000)] = 5
    retries: Annotated[Whole, Field(ge=0, le=1_000)] = 0
    pause_after_failures: Annotated[Whole, Field(ge=0, le=limits.MAX_FAILURE_STREAK)] = 20  # 0: never
    max_in_flight: Annotated[Whole, Field(ge=0, le=limits.MAX_IN_FLIGHT)] = 0  # 0: no cap
    noisy: Flag = False
    reliability: Number | None = None  # the chance with which an answer meets all limits and rules as built
    algorithm: AlgorithmChoice = Field(default_factory=AlgorithmChoice)
    variables: dict[Name, Variable] = {}
    formulas: dict[Name, Formula] = {}
    rules: dict[Name, Formula] = {}
    objectives: dict[Name, Sense] = {}
    constraints: dict[Name, Constraint] = {}
    stop: Stop = Field(default_factory=Stop)
    analyses: dict[Name, Analysis] = {}

    @property
    def scored_outputs(self) -> list[str]:
        """Objectives, then constrained outputs. Some may be formulas."""
        return list(dict.fromkeys([*self.objectives, *self.constraints]))

    @property
    def required_outputs(self) -> list[str]:
        """The raw outputs that every result must hold, to be scored and to be tested by `stop.when`."""
        scored = self.scored_outputs
        if not self.formulas and self.stop.when is None:
            return scored
        own = [name for name in scored if name not in self.formulas]
        needed = [
            raw for name in scored if name in self.formulas for raw in self.formula_set.raw_inputs(name)
        ]
        return list(dict.fromkeys([*own, *needed, *self.formula_set.stop_inputs]))

    @property
    def unstated_settings(self) -> set[str]:
        """Those for which a stored study keeps its own values. An absent `[stop]` means none."""
        return set(SETTINGS) - self.model_fields_set - {"stop"}

    @property
    def tolerances(self) -> dict[str, Tolerance]:
        return {name: v.tolerance for name, v in self.variables.items() if v.tolerance is not None}

    @property
    def baseline(self) -> dict[str, Value]:
        return {name: v.baseline for name, v in self.variables.items() if v.baseline is not None}

    @property
    def costs(self) -> dict[str, float]:
        return {name: analysis.cost for name, analysis in self.analyses.items()}

    @property
    def licences(self) -> dict[str, int]:
        return self.analysis_set.licences

    @cached_property
    def analysis_set(self) -> AnalysisSet:
        return AnalysisSet(self.analyses, self.required_outputs)

    @cached_property
    def formula_set(self) -> FormulaSet:
        when, scored = self.stop.when, self.scored_outputs
        return FormulaSet(Program(self.variables, self.formulas, self.rules, when, scored))

    @property
    def has_formulas(self) -> bool:
        """Whether anything in it is written in the formula language."""
        switched = any(variable.active is not None for variable in self.variables.values())
        return bool(self.formulas or self.rules or switched or self.stop.when is not None)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for name in ("formula_set", "analysis_set"):
            vars(copy).pop(name, None)  # the update may have made it stale
        return copy

    @field_validator("lease_seconds")
    @classmethod
    def _to_milliseconds(cls, seconds: float) -> float:
        # So that the value survives the trip through a protobuf Duration unchanged.
        return round(seconds, 3)

    @field_validator("variables", mode="before")
    @classmethod
    def _check_variable_tables(cls, variables: Any) -> Any:
        forms = "{ min = 1, max = 3 }, { values = [1, 2] } or, to fix it, { value = 2 }"
        return _check_tables(_check_count(variables, limits.MAX_VARIABLES), forms)

    @field_validator("algorithm", mode="before")
    @classmethod
    def _check_algorithm_table(cls, algorithm: Any) -> Any:
        if isinstance(algorithm, str):
            raise InputError("", f'must be a table; write algorithm = {{ name = "{shorten(algorithm)}" }}')
        return algorithm

    @field_validator("objectives", mode="before")
    @classmethod
    def _check_objective_count(cls, objectives: Any) -> Any:
        return _check_count(objectives, limits.MAX_OBJECTIVES)

    @field_validator("formulas", "rules", mode="before")
    @classmethod
    def _check_formula_table(cls, table: Any, info: ValidationInfo) -> Any:
        if isinstance(table, str | list | tuple):
            example = 'fits = "inner < outer"' if info.field_name == "rules" else 'ratio = "lift / drag"'
            raise InputError("", f"must be a table that gives each a name, such as {example}")
        return _check_count(table, limits.MAX_RULES if info.field_name == "rules" else limits.MAX_FORMULAS)

    @field_validator("constraints", mode="before")
    @classmethod
    def _check_constraint_tables(cls, constraints: Any) -> Any:
        forms = "{ max = 240 }, { min = 0 }, both, or { equals = 0, within = 0.001 }"
        return _check_tables(_check_count(constraints, limits.MAX_CONSTRAINTS), forms)

    @field_validator("analyses", mode="before")
    @classmethod
    def _check_analysis_tables(cls, analyses: Any) -> Any:
        return _check_tables(_check_count(analyses, limits.MAX_ANALYSES), '{ outputs = ["mass"], cost = 2 }')

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if not self.variables:
            raise InputError("variables", "there are none; add one, such as width = { min = 1, max = 3 }")
        listed = sum(len(variable.values or ()) for variable in self.variables.values())
        if listed > limits.MAX_LISTED_VALUES_IN_STUDY:
            most = limits.MAX_LISTED_VALUES_IN_STUDY
            raise InputError("variables", f"list {listed} values in all; the limit is {most}, so use ranges")
        for table, names in (("objectives", self.objectives), ("constraints", self.constraints)):
            for name in names:
                if name in self.variables:
                    raise InputError(f"{table}.{name}", "is a variable's name; give the output another name")
        population = self.algorithm.population
        # No population is below 2, so that is what a server records for a budget of 1.
        if population is not None and max(self.budget, 2) < population:
            remedy = "raise the budget or lower algorithm.population"
            raise InputError("budget", f"{self.budget} is below one population ({population}); {remedy}")
        if self.has_formulas:
            self._check_output_count()
        if self.reliability is not None:
            self._check_reliability(self.reliability)
        if self.analyses:
            taken = dict.fromkeys(self.variables, "variable") | dict.fromkeys(self.formulas, "formula")
            check_outputs(self.analyses, self.required_outputs, taken)
        return self

    def _check_reliability(self, chance: float) -> None:
        if not limits.MIN_RELIABILITY <= chance <= limits.MAX_RELIABILITY:
            allowed = f"{limits.MIN_RELIABILITY} to {limits.MAX_RELIABILITY}"
            raise InputError(
                "reliability", f"is {chance:g}; give a chance from {allowed}, such as 0.99 for 99%"
            )
        varying = {name: v for name, v in self.variables.items() if v.spread.size}
        if not varying:
            raise InputError("reliability", 'needs a variable with a tolerance, such as tolerance = "3%"')
        if not (self.constraints or self.rules):
            raise InputError("reliability", "is the chance of meeting limits and rules, and there are none")
        for name in (name for name, variable in varying.items() if variable.only_value is not None):
            problem = "is on a fixed variable, whose effect no run of the search shows"
            remedy = "for `reliability`, give the variable a range, or fix it at its worst value"
            raise InputError(f"variables.{name}.tolerance", f"{problem}; {remedy} without a tolerance")

    def _check_output_count(self) -> None:
        # Building the set checks every formula.
        count = len({*self.formula_set.of_outputs, *self.scored_outputs, *self.required_outputs})
        if count > limits.MAX_OUTPUTS:
            raise InputError("formulas", f"make {count} outputs in all; the limit is {limits.MAX_OUTPUTS}")

    def to_dict(self) -> dict[str, Any]:
        """The structure of a study file, which `parse_definition` reads back."""
        data = self.model_dump(mode="json", exclude_none=True, exclude={"variables"})
        data["algorithm"].update(data["algorithm"].pop("options"))
        for key in ("noisy", "formulas", "rules", "stop", "analyses"):
            if not data[key]:
                del data[key]
        for key in data.keys() & {"analyses"} | {"variables"}:
            tables = getattr(self, key).items()
            data[key] = {name: table.model_dump(mode="json", exclude_defaults=True) for name, table in tables}
        return data

    def with_settings(self, settings: Mapping[str, object]) -> "StudyDefinition":
        """A checked copy with some of the changeable keys replaced."""
        for key in settings:
            if key not in (*SETTINGS, *INNER_SETTINGS):
                raise InputError(shorten(key), f"cannot be changed; {suggest(key, SETTINGS)}")
        changed: dict[str, Any] = dict(settings)
        for key in sorted(INNER_SETTINGS.keys() & settings):
            outer = INNER_SETTINGS[key][0]
            tables = changed.get(outer) or self.to_dict().get(outer, {})
            changed[outer] = _tables_with(tables, key, changed.pop(key))
        checked = parse_definition({**self.to_dict(), **changed})
        # A copy remembers which keys were stated, and which are defaults.
        return self.model_copy(update={key: getattr(checked, key) for key in changed})


def _tables_with(tables: Mapping[str, Any], key: str, given: object) -> dict[str, Any]:
    outer, inner = INNER_SETTINGS[key]
    kind, example = ("variable", '"wall": 0.1') if outer == "variables" else ("analysis", '"crash": 4')
    if not isinstance(given, Mapping):
        raise InputError(key, f"must give each by its {kind}, such as {{{example}}}")
    for name in map(str, given.keys() - tables.keys()):
        raise InputError(f"{key}.{shorten(name)}", f"is no {kind}; {suggest(name, tables)}")
    changed = {name: {**table, inner: given.get(name)} for name, table in tables.items()}
    return {name: {k: v for k, v in table.items() if v is not None} for name, table in changed.items()}


def parse_definition(data: Mapping[str, Any]) -> StudyDefinition:
    """Check a definition, or raise `InputError`. The `simulator` table is for workers, and is left out."""
    if not isinstance(data, Mapping):
        raise InputError("", "a study definition must be a table with name, budget and variables")
    known = [*StudyDefinition.model_fields, "simulator"]
    for key in data:
        if key not in known:
            raise InputError(shorten(str(key)), explain_unknown_key(str(key), known))
    return parse_table(StudyDefinition, {key: value for key, value in data.items() if key != "simulator"})


def _check_tables(tables: Any, forms: str) -> Any:
    for name, table in tables.items() if isinstance(tables, Mapping) else ():
        if not isinstance(table, Mapping | Table):
            raise InputError(shorten(str(name)), f"must be a table: {forms}")
    return tables


def _check_count(table: Any, most: int) -> Any:
    if isinstance(table, Mapping) and len(table) > most:
        raise InputError("", f"there are {len(table)}; the limit is {most}")
    return table
