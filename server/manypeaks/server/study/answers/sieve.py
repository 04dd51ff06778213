"""Goes through a study's history for the runs that may be on its front, a stretch at a time."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from manypeaks.core.front import Contenders
from manypeaks.server.errors import ResultChangedError
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.book import RunBook

# Bounds the time for which the study is held up.
_PARTS_PER_TURN = 20


@dataclass(frozen=True, eq=False)
class Sieve:
    """Holds until the study is rebuilt."""

    contenders: Contenders  # keyed by row
    rows: int = 0  # how far it has got
    last_row: bytes = b""  # tells whether a backup has been restored since

    @classmethod
    def empty(cls, spec: Spec) -> "Sieve":
        none = np.empty(0, np.int64)
        return cls(Contenders(none, none, np.empty((0, spec.scoring.objective_count))))

    def read_on(self, study: RunBook, stop: int, *, is_first: bool) -> "tuple[Sieve, Contenders]":
        """The sieve after some more rows short of `stop`, and apart from it the feasible runs among those."""
        is_sound = self.rows <= stop and self.last_row == _row_before(study, self.rows)
        if study.ledger.extent.rows < stop or not (is_sound or is_first):
            raise ResultChangedError("a backup was restored just now; ask again")
        sieve, spec = self if is_sound else Sieve.empty(study.spec), study.spec
        found, rows = [sieve.contenders[:0]], sieve.rows
        for part in islice(study.history.parts(rows, with_void=True), _PARTS_PER_TURN):
            rows = min(int(part.rows[-1]) + 1, stop)
            new = study.history.answers(part[(part.rows < stop) & ~study.takebacks.are_void(part.rows)])
            found.append(
                Contenders(new.keys, new.ids, spec.scoring.objectives(new.outputs))[new.violation(spec) == 0]
            )
        return replace(sieve, rows=rows, last_row=_row_before(study, rows)), Contenders.join(found)


def _row_before(study: RunBook, row: int) -> bytes:
    return b"".join(block.cut(row - 1, row).data for block in study.session.blocks(row - 1, row))
