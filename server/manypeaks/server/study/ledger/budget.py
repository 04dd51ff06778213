"""What a study has paid for, and which designs it has taken."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from manypeaks.server.study.problem.lanes import Lane


@dataclass
class Budget:
    """Each run that was paid for is open, completed, failed or written off. Imports are free."""

    issued: int = 0  # runs paid for
    completed: int = 0
    failed: int = 0
    written_off: int = 0  # on runs that are now retracted, or replaced by an import
    imported: int = 0

    @property
    def spent(self) -> int:
        return self.completed + self.failed + self.written_off

    @property
    def results(self) -> int:
        return self.completed + self.imported

    def book(self, *, issued: int = 0, completed: int = 0, failed: int = 0, imported: int = 0) -> None:
        """Add to the counts. Less than 0 is a refund, or a failure that turned out to be none."""
        self.issued, self.imported = self.issued + issued, self.imported + imported
        self.completed, self.failed = self.completed + completed, self.failed + failed
        if self.spent > self.issued or self.failed < 0:
            raise RuntimeError(f"the budget does not balance: {self}")

    def recount(self, completed: int, failed: int, imported: int, *, still_open: int) -> None:
        """What is spent stays so. A retry takes up its own share again, and only an import needs more."""
        self.completed, self.failed, self.imported = completed, failed, imported
        self.issued = max(self.issued, completed + failed + still_open)
        self.written_off = self.issued - completed - failed - still_open


@dataclass
class Account(Budget):
    """The runs of one analysis."""

    seconds: float = 0.0  # that its timed runs took, whatever was taken back since
    timed: int = 0
    last_start: int = 1  # the next design's id when its latest run was paid for

    def note_start(self, next_id: int) -> None:
        self.last_start = next_id

    def note_time(self, seconds: float, runs: int = 1) -> None:
        self.seconds, self.timed = self.seconds + seconds, self.timed + runs


@dataclass
class Accounts:
    """The `Budget` counts the runs of all analyses together. Those that have names are counted apart too."""

    accounts: dict[str, Account] = field(default_factory=dict)
    # As of the last commit, where results come in parts: designs by their kind, and runs by analysis.
    tallies: dict[str, dict[str, int]] = field(default_factory=dict)
    copies: Budget = field(default_factory=Budget)  # they come on top of the budget, and count here alone

    def __post_init__(self) -> None:
        self.copies = Budget(**self.copies) if isinstance(self.copies, dict) else self.copies
        stored = self.accounts.items()
        self.accounts = {name: Account(**each) if isinstance(each, dict) else each for name, each in stored}

    def of(self, analysis: str) -> Account:
        return self.accounts.setdefault(analysis, Account())

    def in_wholes(self, total: Budget, count: str, lanes: Mapping[str, Lane]) -> float:
        """One of the counts of runs, in whole simulations."""
        runs: int = getattr(total, count)
        if not self.accounts:
            return runs
        saved = sum(getattr(each, count) * (1 - lanes[name].share) for name, each in self.accounts.items())
        return float(round(runs - saved, 6))

    def note_tallies(self, **tallies: Mapping[str, int]) -> None:
        self.tallies = {name: dict(sorted(counts.items())) for name, counts in tallies.items()}


@dataclass
class Designs:
    """No id is used twice."""

    next_id: int = 1
    designs: int = 0  # how many of the problem's possible designs have been taken
    retracted: int = 0
    nothing_new: bool = False  # the last search for an unseen design found none

    def take_ids(self, count: int) -> range:
        self.next_id, self.designs = self.next_id + count, self.designs + count
        return range(self.next_id - count, self.next_id)

    def give_back(self, count: int = 1) -> None:
        """Designs, but not their ids."""
        self.designs -= count

    def recount(self, designs: int) -> None:
        self.designs, self.nothing_new = designs, False

    def note_retracted(self, count: int) -> None:
        self.retracted = count

    def note_search(self, found: int) -> None:
        self.nothing_new = not found


@dataclass
class BaselineMark:
    """The mark goes to the definition's baseline, unless a person has put it elsewhere. 0 is no design."""

    baseline: int = 0  # the id that is marked
    stated_baseline: int = 0  # the id of the definition's baseline, once that has a run

    def move(self, design_id: int) -> None:
        self.baseline = design_id

    def state(self, design_id: int) -> None:
        self.stated_baseline, self.baseline = design_id, self.baseline or design_id

    def withdraw_stated(self, *, has_successor: bool) -> None:
        if has_successor or self.baseline == self.stated_baseline:
            self.baseline = 0
        self.stated_baseline = 0
