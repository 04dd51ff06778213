"""One design variable, as a study declares it."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from manypeaks.core import limits
from manypeaks.core.definition.fields import KEYWORD, Formula, Number, check_name, is_number
from manypeaks.core.definition.rounding import DIGITS
from manypeaks.core.definition.tolerances import Spread, Tolerance
from manypeaks.core.definition.validation import Table
from manypeaks.core.errors import InputError, shorten

# A variable's value in the user's terms.
Value = float | int | str

# Whole numbers travel as doubles; this keeps them and the cells between them exact.
_MAX_WHOLE = 10**14
_MAX_BOUND = 1e300
_NORMAL_REACH = 5  # deviations


class Variable(Table):
    """A range (`min`, `max`) or a list (`values`). A single value, or min = max, fixes it."""

    min: Number | None = None
    max: Number | None = None
    scale: Annotated[Literal["linear", "log"], KEYWORD] = "linear"
    type: Annotated[Literal["continuous", "integer"], KEYWORD] = "continuous"
    values: tuple[Value, ...] | None = None
    step: Number | None = None
    active: Formula | None = None  # where this condition is false, the variable is `resting`
    tolerance: Tolerance | None = None  # how it varies as built
    baseline: float | str | None = None  # its value in the design that is in production

    @classmethod
    def rewrite(cls, data: dict[str, Any]) -> dict[str, Any]:
        if "value" in data and "values" not in data:
            if isinstance(data["value"], list | tuple):
                raise InputError("value", "fixes a variable at one value; write `values` for a list")
            data["values"] = [data.pop("value")]
        return data

    @property
    def labels(self) -> tuple[str, ...]:
        """The listed values if they are text, else nothing."""
        return tuple(value for value in self.values or () if isinstance(value, str))

    @property
    def is_whole(self) -> bool:
        """Whether the values are integers."""
        return isinstance(self.values[0], int) if self.values else self.type == "integer"

    @property
    def only_value(self) -> Value | None:
        """Its value if it is fixed."""
        if self.values:
            return self.values[0] if len(self.values) == 1 else None
        return self.min if self.min == self.max else None

    @property
    def is_continuous(self) -> bool:
        return self.type == "continuous" and self.step is None and self.min != self.max

    @property
    def spread(self) -> Spread:
        return Spread.of(self.tolerance or 0.0)

    @property
    def resting(self) -> float:
        """Its entry in a design while it is not active: its lowest number, or its first label."""
        if self.min is not None:
            return self.min
        return 0.0 if self.labels else min(float(value) for value in self.values or ())

    def describe_numbers(self) -> str:
        """What a numeric variable can take, for a message."""
        if self.values:
            return f"one of {shorten(', '.join(map(str, self.values)))}"
        steps = f" in steps of {self.step:.15g}" if self.step else ""
        return f"a {'whole ' * self.is_whole}number from {self.min:.15g} to {self.max:.15g}{steps}"

    @field_validator("tolerance", mode="before")
    @classmethod
    def _read_tolerance(cls, given: Any) -> Tolerance | None:
        return None if given is None else Spread.of(given).stated

    @field_validator("baseline", mode="before")
    @classmethod
    def _check_baseline(cls, given: Any) -> float | str | None:
        if given is None or isinstance(given, str):
            return given if given is None else check_name(str(given))
        if not (is_number(given) and abs(given) <= _MAX_BOUND):
            raise InputError("", f"must be one finite number or one label, not {shorten(repr(given))}")
        return float(given)

    @field_validator("values", mode="before")
    @classmethod
    def _check_values(cls, given: Any) -> tuple[Value, ...] | None:
        if given is None:
            return None
        if isinstance(given, str | bytes | Mapping | set) or not isinstance(given, Iterable):
            raise InputError("", 'must be a list, such as [0.8, 1.0] or ["steel", "aluminium"]')
        values = _of_one_kind(list(given))
        if not 1 <= len(values) <= limits.MAX_LISTED_VALUES:
            raise InputError("", f"lists {len(values)} values; list 1 to {limits.MAX_LISTED_VALUES}")
        if len(set(values)) < len(values):
            repeat = next(value for value in values if values.count(value) > 1)
            raise InputError("", f"lists {repeat!r} twice; remove one")
        return values

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.tolerance is not None:
            self._check_tolerance(self.spread)
        if self.values is not None:
            if self.step is not None:
                raise InputError(
                    "step", "is for a range; remove it, or give min and max in place of the list"
                )
            if (self.min, self.max, self.scale, self.type) != (None, None, "linear", "continuous"):
                raise InputError("", "a list takes no min, max, scale or type; keep the list or the range")
        elif self.min is None or self.max is None:
            missing = "min" if self.min is None else "max"
            raise InputError(missing, "is missing; give both min and max, or a list of values")
        else:
            self._check_range(self.min, self.max)
            if self.step is not None:
                self._check_step(self.step, self.min, self.max)
        if self.baseline is not None and isinstance(self.baseline, str) != bool(self.labels):
            remedy = "one of the labels, in quotes" if self.labels else "a number, without quotes"
            raise InputError("baseline", f"is {self.baseline!r}; give {remedy}")
        return self

    def _check_tolerance(self, spread: Spread) -> None:
        if self.labels:
            raise InputError("tolerance", "is for numbers, and this variable has labels; remove it")
        reach = spread.size * (_NORMAL_REACH if spread.normal else 1)
        if (
            self.scale == "log"
            and self.min is not None
            and 0 < (100 if spread.percent else self.min) <= reach
        ):
            raise InputError(
                "tolerance",
                f"is {str(spread).removeprefix('± ')}, which would take min to 0 on a log scale; lower it",
            )

    def _check_range(self, low: float, high: float) -> None:
        if low > high:
            raise InputError("", f"min ({low:g}) is above max ({high:g}); swap them")
        if self.scale == "log" and low <= 0:
            raise InputError(
                "min", f"is {low:g}, but a log scale needs min above 0; raise it or drop `scale`"
            )
        largest = _MAX_WHOLE if self.type == "integer" else _MAX_BOUND
        for key, bound in (("min", low), ("max", high)):
            if abs(bound) > largest:
                raise InputError(key, f"is {bound:g}; keep it within {-largest:g} to {largest:g}")
            if self.type == "integer" and not bound.is_integer():
                raise InputError(key, f"is {bound:g}; an integer variable needs whole-number bounds")

    def _check_step(self, step: float, low: float, high: float) -> None:
        if step <= 0:
            raise InputError("step", f"is {step:g}; give a step above 0")
        if self.scale == "log":
            raise InputError("step", "cannot go with a log scale; drop one, or list the values")
        if self.type == "integer" and not step.is_integer():
            raise InputError("step", f"is {step:g}; an integer variable needs a whole-number step")
        if low < high < low + step and not math.isclose(step, high - low):
            raise InputError("step", f"is {step:g}, which is more than max - min; give a smaller one")
        if self.type != "integer" and step < max(abs(low), abs(high)) * 10.0 ** (1 - DIGITS):
            raise InputError("step", f"is {step:g}, too fine for numbers of this size; remove it")


def _of_one_kind(values: list[Any]) -> tuple[Value, ...]:
    """All labels, all integers or all floats."""
    if all(isinstance(value, str) for value in values):
        return tuple(check_name(str(value)) for value in values)
    if not all(is_number(value) for value in values):
        raise InputError(
            "", "must be all numbers or all labels; put every label (true and false too) in quotes"
        )
    if not all(abs(value) <= _MAX_BOUND and math.isfinite(value) for value in values):
        raise InputError("", "must be finite numbers")
    if all(isinstance(value, numbers.Integral) and abs(int(value)) <= _MAX_WHOLE for value in values):
        return tuple(int(value) for value in values)
    return tuple(float(value) for value in values)
