"""What the warnings are drawn from. All of it is bounded, however long the study."""

from collections.abc import Collection, Iterable, Mapping, Sequence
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
    # Of the outputs whose min is their max, those that are no flag or count. None: as above.
    fractional: list[str] | None = None
    outdated: int = 0  # results that were simulated with a formula's earlier value
    setups: dict[str, int] = field(default_factory=dict)  # how many results each fingerprint has
    analysis_setups: dict[str, dict[str, int]] = field(default_factory=dict)  # the same for named analyses

    @property
    def all_setups(self) -> dict[str, dict[str, int]]:
        return {"": self.setups, **self.analysis_setups}

    @property
    def fingerprints(self) -> list[str]:
        return [fingerprint for setups in self.all_setups.values() for fingerprint in setups]

    def note_results(self, fingerprints: Iterable[tuple[str, str]], outdated: int = 0) -> None:
        """Each fingerprint comes after its analysis."""
        self.outdated += outdated
        for analysis, fingerprint in fingerprints:
            setups = self.analysis_setups.setdefault(analysis, {}) if analysis else self.setups
            if fingerprint in setups or len(setups) < SETUPS_KEPT:
                setups[fingerprint] = setups.get(fingerprint, 0) + 1

    def note_outputs(self, names: Sequence[str], outputs: Floats) -> None:
        """`outputs` starts with a column for each name."""
        if self.constant_outputs != {} and len(outputs):
            known = self.constant_outputs or dict(zip(names, outputs[0].tolist(), strict=False))
            columns = zip(names, outputs.T, strict=False)
            self.constant_outputs = {n: known[n] for n, c in columns if n in known and (c == known[n]).all()}

    def note_fractions(self, columns: Mapping[str, int], outputs: Floats) -> None:
        found = [name for name, column in columns.items() if (outputs[:, column] % 1 > 0).any()]
        self.fractional = sorted({*(self.fractional or ()), *found})

    def note_scatter(self, names: list[str]) -> None:
        self.scattered = names

    def note_dispute(self, number: int) -> None:
        if number not in self.disputed:
            self.disputed = [*self.disputed, number][-_DISPUTES_KEPT:]

    def forget_disputes(self, ids: Collection[int]) -> None:
        self.disputed = [number for number in self.disputed if number not in ids]

    def forget_results(self) -> None:
        self.constant_outputs, self.scattered, self.outdated, self.setups = None, [], 0, {}
        self.analysis_setups, self.fractional = {}, []
