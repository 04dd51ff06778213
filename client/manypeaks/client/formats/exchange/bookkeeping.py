"""The columns that an export adds to a study's own, named so that the two never clash."""

from collections.abc import Collection, Iterable, Sequence

from manypeaks.client.formats.reader.names import fold

_WORDS = ("id", "feasible", "violation", "family", "front", "reason")
# Those that only some exports have. They have a prefix of their own, so that they never rename the others.
RECORD_WORDS = (
    "worker",
    "handed_out",
    "finished",
    "seconds",
    "attempts",
    "folder",
    "setup",
    "source_id",
    "job",
)
OPTIONAL_WORDS = (*RECORD_WORDS, "excluded")
# A noisy study's result has these for its outputs, as in `estimate(mass)`.
ESTIMATE_WORDS = ("estimate", "error")
CHANCE_WORD = "feasible_chance"  # as built, in the result of a study with a reliability


def bookkeeping_prefix(names: Iterable[str], words: Iterable[str] = _WORDS) -> str:
    """Nothing, unless a study uses one of the words itself; then more underscores than it does."""
    folded = [fold(name) for name in names]
    taken = set(map(fold, words))
    depths = [len(name) - len(name.lstrip("_")) + 1 for name in folded if name.lstrip("_") in taken]
    return "_" * max(depths, default=0)


def bookkeeping_columns(header: Collection[str]) -> set[str]:
    """The added columns, if this is the header of an export of evaluations."""
    folded = {fold(cell) for cell in header}
    prefixes = [name.removesuffix("id") for name in folded if name.lstrip("_") == "id"]
    prefix = max((prefix for prefix in prefixes if f"{prefix}feasible" in folded), default=None)
    if prefix is None:
        return set()
    added = [prefix + word for word in _WORDS]
    estimates = {f"{prefix}{word}({name})" for word in ESTIMATE_WORDS for name in header}
    # The study's own columns come first, and one of them may have this name.
    after_own = list(header)[[fold(cell) for cell in header].index(f"{prefix}feasible") :]
    chance = find_added(after_own, CHANCE_WORD)
    return {cell for cell in header if fold(cell) in added or cell in estimates or cell == chance}


def find_added(headings: Iterable[str], word: str) -> str | None:
    """The heading that an export would have given to this added column."""
    return max((cell for cell in headings if fold(cell).lstrip("_") == word), key=len, default=None)


def record_columns(header: Sequence[str]) -> dict[str, int]:
    """The place of each part of a record, if this is the header of an export, and of its `id`."""
    place = {fold(cell): index for index, cell in enumerate(header)}
    ids = [header.index(cell) for cell in bookkeeping_columns(header) if fold(cell).lstrip("_") == "id"]
    for depth in sorted({len(name) - len(name.lstrip("_")) for name in place}, reverse=True) if ids else ():
        names = {word: fold("_" * depth + word) for word in OPTIONAL_WORDS}
        if all(names[word] in place for word in RECORD_WORDS):
            return {"id": ids[0]} | {word: place[name] for word, name in names.items() if name in place}
    return {"id": ids[0]} if ids else {}
