"""The small tables of a study file: a constraint, `[stop]` and `[algorithm]`."""

from decimal import Context, Decimal, localcontext
from typing import Annotated, Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from manypeaks.core import limits
from manypeaks.core.definition.fields import KEYWORD, Flag, Formula, Name, Number, Whole, is_number
from manypeaks.core.definition.validation import Table
from manypeaks.core.errors import InputError


class Constraint(Table):
    """Bounds on a named output. Those of an equality are the ends of its band."""

    equals: Number | None = None
    within: Annotated[Number, Field(ge=0)] | None = None
    min: Number | None = None
    max: Number | None = None

    @classmethod
    def rewrite(cls, data: dict[str, Any]) -> dict[str, Any]:
        equals, within = data.get("equals"), data.get("within")
        if not (is_number(equals) and is_number(within)):
            return data
        # In decimals, so that 0.3 within 0.1 ends at 0.2, and not a last digit beside it.
        with localcontext(Context(traps=[])):
            middle, half = Decimal(str(equals)), Decimal(str(within))
            ends = {"min": float(middle - half), "max": float(middle + half)}
        for side in (side for side, end in ends.items() if data.get(side) not in (None, end)):
            raise InputError(side, "does not go with equals; give equals and within, or min and max")
        return data | ends

    @model_serializer(mode="wrap")
    def _as_written(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        implied = () if self.equals is None else ("min", "max")
        return {key: value for key, value in serialise(self).items() if key not in implied}

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.equals is not None and self.within is None:
            remedy = "say how near is near enough, as in within = 0.001, or within = 0 for a flag or a count"
            raise InputError("within", f"is missing; {remedy}")
        if self.equals is None and self.within is not None:
            raise InputError("equals", "is missing; give the value that the output is to have")
        if self.min is None and self.max is None:
            raise InputError("", "has no bound; give min, max or both, or equals and within")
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
