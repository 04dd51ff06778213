"""The columns that an export adds to a study's own, named so that the two never clash."""

from collections.abc import Collection, Iterable

from manypeaks.client.formats.reader.names import fold

_WORDS = ("id", "feasible", "violation", "family", "front", "reason")


def bookkeeping_prefix(names: Iterable[str]) -> str:
    """Nothing, unless a study uses one of the words itself; then more underscores than it does."""
    folded = [fold(name) for name in names]
    depths = [len(name) - len(name.lstrip("_")) + 1 for name in folded if name.lstrip("_") in _WORDS]
    return "_" * max(depths, default=0)


def bookkeeping_columns(header: Collection[str]) -> set[str]:
    """The added columns, if this is the header of an export of evaluations."""
    folded = {fold(cell) for cell in header}
    prefixes = [name.removesuffix("id") for name in folded if name.lstrip("_") == "id"]
    prefix = max((prefix for prefix in prefixes if f"{prefix}feasible" in folded), default=None)
    added = () if prefix is None else [prefix + word for word in _WORDS]
    return {cell for cell in header if fold(cell) in added}
