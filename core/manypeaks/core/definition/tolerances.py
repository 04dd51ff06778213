"""A variable's tolerance as a study states it: a size or a percentage, and even or normal."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from manypeaks.core.definition.fields import is_number
from manypeaks.core.errors import InputError, shorten

# 0.1, "3%", or either as { deviation = ... }.
Tolerance = float | str | dict[str, float | str]

_PERCENTAGE = re.compile(r"\s*±?\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*%\s*")
_LARGEST = 1e300


class Spread(NamedTuple):
    size: float  # the most that a value varies either way or, if it is normal, its standard deviation
    percent: bool = False
    normal: bool = False

    @classmethod
    def of(cls, stated: Any) -> "Spread":
        """Or `InputError`."""
        if normal := isinstance(stated, Mapping):
            if set(stated) != {"deviation"}:
                raise InputError("", 'takes one key as a table: { deviation = 0.05 } or { deviation = "1%" }')
            stated = stated["deviation"]
        field = "deviation" * normal
        if isinstance(stated, str) and (found := _PERCENTAGE.fullmatch(stated)):
            if float(found[1]) >= 100:
                raise InputError(field, f"is {shorten(stated)!r}; give less than 100%")
            return cls(float(found[1]), True, normal)
        if not is_number(stated):
            raise InputError(
                field, f'must be a number or a share such as "2.5%", not {shorten(repr(stated))}'
            )
        if not 0 <= stated <= _LARGEST:
            shown = f"{stated:g}" if isinstance(stated, float) else shorten(str(stated))
            raise InputError(field, f"is {shown}; give 0 or more, in the variable's own units")
        return cls(float(stated), False, normal)

    @property
    def stated(self) -> Tolerance:
        size = f"{self.size!r}".removesuffix(".0") + "%" if self.percent else self.size
        return {"deviation": size} if self.normal else size

    def __str__(self) -> str:
        return f"{'deviation ' if self.normal else '± '}{self.size:g}{'%' * self.percent}"
