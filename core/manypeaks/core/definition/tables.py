"""The small tables of a study file: a constraint, `[stop]` and `[algorithm]`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from manypeaks.core import limits
from manypeaks.core.definition.fields import KEYWORD, Flag, Formula, Name, Number, Whole, is_number
from manypeaks.core.definition.validation import Table
from manypeaks.core.errors import InputError


class Constraint(Table):
    """Bounds on a named output."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("", "has no bound; give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError("", f"min ({self.min:g}) is above max ({self.max:g}); swap them")
        return self


class Stop(Table):
    """The `[stop]` table: when to finish before the budget is spent."""

    hours: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    stall: Annotated[Whole, Field(ge=1, le=limits.MAX_BUDGET)] | None = None
    when: Formula | None = None


class AlgorithmChoice(Table):
    """The `[algorithm]` table. What is left open here is filled in when the study is created."""

    name: Annotated[Name, KEYWORD] | None = None
    population: Annotated[Whole, Field(ge=2, le=limits.MAX_POPULATION)] | None = None
    surrogate: Flag | None = None
    refine: Flag | None = None
    # The algorithm's own options stand beside the keys above; the registry checks them.
    options: dict[Name, Number] = Field(default_factory=dict)

    @classmethod
    def rewrite(cls, data: dict[str, Any]) -> dict[str, Any]:
        own = {key: value for key, value in data.items() if key not in cls.model_fields and is_number(value)}
        rest = {key: value for key, value in data.items() if key not in own}
        return {"options": own, **rest} if own and "options" not in rest else data
