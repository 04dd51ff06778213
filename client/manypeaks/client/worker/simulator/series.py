"""Makes one number of an output's values as they come, so that a file of any length takes no memory."""

import math

from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.numbers import AmbiguousNumberError, NumberReader
from manypeaks.client.worker.simulator.settings import OutputRule
from manypeaks.core.errors import InputError

_EXTREMES = ("min", "max", "max_abs")


class Series:
    """A doubtful value counts only if the result depends on it: `take = "last"` forgives earlier ones."""

    def __init__(self, name: str, rule: OutputRule, numbers: NumberReader) -> None:
        self._name, self._rule, self._numbers = name, rule, numbers
        self._reads_all = rule.take not in ("first", "last") or rule.count is not None
        self.count = 0
        self.source: Entry | None = None  # the value that was taken; of a sum or mean, the last
        self.unreadable: Entry | None = None  # whose text is no number
        self._value = 0.0
        self._fault: InputError | None = None
        self._has_inner_gap = False
        self._ending: Entry | None = None  # a gap or total below the latest value

    def add(self, entry: Entry) -> None:
        if entry.kind in ("gap", "total"):
            self._ending = entry
            return
        self._has_inner_gap |= self._ending is not None and self._ending.kind == "gap"
        self._ending = None
        self.count += 1
        if self._rule.take in ("last", "sum", "mean") or self.source is None:
            self.source = entry
        if self._reads_all and not self._fault:
            try:
                self._combine(entry, self._read(entry))
            except InputError as error:
                self._fault = error

    def result(self) -> float:
        """Call once there is a `source`. Raises `InputError`, with the line at fault."""
        assert self.source
        if self._fault:
            raise self._fault
        if self._rule.count not in (None, self.count):
            values = f"{self.count} value{'s' * (self.count > 1)}"
            raise InputError("", f"has {values} for {self._name!r}, but its `count` is {self._rule.count}")
        self._check_ending()
        value = self._read(self.source) if self._rule.take in ("first", "last") else self._value
        value = value / self.count if self._rule.take == "mean" else value
        return self._finite(value * self._rule.factor, self.source)

    def _combine(self, entry: Entry, value: float) -> None:
        take = self._rule.take
        value = abs(value) if take == "max_abs" else value
        if take not in _EXTREMES:
            self._value += value
        elif self.count == 1 or (value < self._value if take == "min" else value > self._value):
            self._value, self.source = value, entry

    def _check_ending(self) -> None:
        if self._rule.take != "last" or not (ending := self._ending):
            return
        if ending.kind == "gap" and not self._has_inner_gap:
            raise self._no_number(ending, "its cell is empty, so the last value is an earlier row's")
        if ending.kind == "total" and "take" not in self._rule.model_fields_set:
            remedy = 'set take = "sum" for the total, or take = "last" for the row above it'
            raise InputError(f"line {ending.line}", f"is a total of {self._name!r}; {remedy}")

    def _read(self, entry: Entry) -> float:
        if entry.doubt:
            raise self._no_number(entry, entry.doubt)
        try:
            return self._finite(self._numbers.read(_without_percent(entry.text)), entry)
        except AmbiguousNumberError as error:
            remedy = 'set decimal = "," or "." under [simulator]'
            raise InputError(
                f"line {entry.line}", f"is ambiguous about {self._name!r}: {error}; {remedy}"
            ) from None
        except InputError as error:
            if error.field:
                raise
            self.unreadable = entry
            raise self._no_number(entry, str(error)) from None

    def _finite(self, value: float, entry: Entry) -> float:
        if not math.isfinite(value):
            raise InputError(
                f"line {entry.line}", f"gives {value} for {self._name!r}, which is not a finite number"
            )
        return value

    def _no_number(self, entry: Entry, why: str) -> InputError:
        return InputError(f"line {entry.line}", f"has no number for {self._name!r}: {why}")


def _without_percent(text: str) -> str:
    """A solver's percent sign is a unit like any other, though it touches its number."""
    bare = text.rstrip(",;.")
    return bare[:-1] if bare.endswith("%") and bare[:-1].strip() else text
