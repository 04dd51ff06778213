"""What the warnings are drawn from. All of it is bounded, however long the study."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from manypeaks.core.arrays import Floats

_DISPUTES_KEPT = 10
SETUPS_KEPT = 20


@dataclass
class Signs:
    # The required outputs that are the same in every stored row. None: no row has been looked at.
    constant_outputs: dict[str, float] | None = None
    disputed: list[int] = field(default_factory=list)  # the latest ids with a second, different report
    scattered: list[str] = field(default_factory=list)  # the outputs that looked noisy to the last model
    outdated: int = 0  # results that were simulated with a formula's earlier value
    setups: dict[str, int] = field(default_factory=dict)  # how many results each fingerprint has

    def note_results(self, fingerprints: Iterable[str], outdated: int = 0) -> None:
        self.outdated += outdated
        for fingerprint in filter(None, fingerprints):
            if fingerprint in self.setups or len(self.setups) < SETUPS_KEPT:
                self.setups[fingerprint] = self.setups.get(fingerprint, 0) + 1

    def note_outputs(self, names: Sequence[str], outputs: Floats) -> None:
        """`outputs` has a row or more, and starts with a column for each name."""
        if self.constant_outputs != {}:
            known = self.constant_outputs or dict(zip(names, outputs[0].tolist(), strict=False))
            columns = zip(names, outputs.T, strict=False)
            self.constant_outputs = {n: known[n] for n, c in columns if n in known and (c == known[n]).all()}

    def note_scatter(self, names: list[str]) -> None:
        self.scattered = names

    def note_dispute(self, design_id: int) -> None:
        if design_id not in self.disputed:
            self.disputed = [*self.disputed, design_id][-_DISPUTES_KEPT:]

    def forget_disputes(self, ids: Collection[int]) -> None:
        self.disputed = [number for number in self.disputed if number not in ids]

    def forget_results(self) -> None:
        self.constant_outputs, self.scattered, self.outdated, self.setups = None, [], 0, {}
