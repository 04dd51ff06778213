"""Which designs a study has simulated, as 64-bit hashes: 8 bytes each in memory.

The hashes are stored in blocks, so that a restart need not read the history. A collision only
skips a design.
"""

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.completed import Keys, design_keys, designs_of

_BLOCK_KEYS = 4096


def _are_among(keys: Keys, ordered: Keys) -> Bools:
    if not len(ordered):
        return np.zeros(len(keys), np.bool_)
    found: Bools = ordered.take(ordered.searchsorted(keys), mode="clip") == keys
    return found


def _merged(ordered: Keys, more_ordered: Keys) -> Keys:
    keys = np.concatenate([ordered, more_ordered])
    keys.sort(kind="stable")  # finds the two runs, and merges them in one pass
    return keys


class SeenDesigns:
    """The designs of completed, imported, failed and retracted runs."""

    def __init__(self, study: RunBook) -> None:
        seals = study.ledger.seals
        blocks = [study.session.part(f"seen/{number}") or b"" for number in range(seals.sealed_blocks)]
        self._sorted: Keys = np.sort(np.frombuffer(b"".join(blocks), "<u8"))
        self._recent = self._sorted[:0]  # in order too, and not yet merged into `_sorted`
        self._unsealed: list[Keys] = []  # perhaps in no stored block
        self._rows, self._failures = seals.sealed_rows, seals.sealed_failures

    def contains(self, keys: Keys) -> Bools:
        return _are_among(keys, self._recent) | _are_among(keys, self._sorted)

    def is_far_behind(self, study: RunBook) -> bool:
        """Whether loading the stored blocks is quicker than catching up with other replicas."""
        return study.ledger.seals.sealed_rows - self._rows > _BLOCK_KEYS

    def catch_up(self, study: RunBook) -> None:
        ledger, spec, history = study.ledger, study.spec, study.history
        for part in history.parts(self._rows, with_void=True):
            self._add(spec.comparable(part.designs))
            was_encoded = part.imported | (part.rows < (spec.editions[-1].end_row if spec.editions else 0))
            if was_encoded.any():
                # A child equal to such a parent decodes to this, which may differ in the last digit.
                self._add(spec.space.decode(part.x[was_encoded & ~part.excluded]))
        for failures in history.failure_parts(self._failures, with_void=True):
            self._add(spec.comparable(designs_of(failures, spec)))
        self._rows, self._failures = ledger.extent.rows, ledger.extent.failures_recorded
        if (
            self._rows + self._failures
            >= ledger.seals.sealed_rows + ledger.seals.sealed_failures + _BLOCK_KEYS
        ):
            self._seal(study)

    def _add(self, designs: Floats) -> None:
        keys = design_keys(designs)
        self._unsealed.append(keys)
        self._recent = _merged(self._recent, np.sort(keys))
        # Merging costs time in proportion to the whole, so it gets rarer as the whole grows.
        if len(self._recent) > max(_BLOCK_KEYS, len(self._sorted) // 64):
            self._sorted, self._recent = _merged(self._sorted, self._recent), keys[:0]

    def _seal(self, study: RunBook) -> None:
        keys = np.concatenate([np.empty(0, np.uint64), *self._unsealed], dtype="<u8")
        study.session.put_part(f"seen/{study.ledger.seals.sealed_blocks}", keys.tobytes())
        study.ledger.seals.add_block(study.ledger.extent)
        self._unsealed.clear()


class NoveltyFilter:
    """Admits each design once, and none that the study has finished or is waiting for."""

    def __init__(self, study: RunBook, seen: SeenDesigns) -> None:
        self._seen = seen
        self._taken: set[int] = set()
        if study.open:
            designs = designs_of(study.open.packs, study.spec)
            self._taken.update(design_keys(study.spec.comparable(designs)).tolist())
        if study.ledger.mark.stated_baseline and (point := study.spec.shape.baseline) is not None:
            # Its point may decode to a design that differs from it in the last digit.
            self._taken.update(design_keys(study.spec.space.decode(point[None])).tolist())

    def admit(self, designs: Floats) -> Bools:
        keys = design_keys(designs)
        new = ~self._seen.contains(keys)
        if len(unique := set(listed := keys.tolist())) == len(listed) and self._taken.isdisjoint(unique):
            self._taken |= unique
            return new
        for row, key in enumerate(listed):
            new[row] &= key not in self._taken
            self._taken.add(key)
        return new
