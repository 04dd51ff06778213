"""A study's runs, and the steps by which a run opens and closes. Each step keeps the ledger in line."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import filterfalse, islice

from numpy.random import PCG64, Generator

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition import Stop
from manypeaks.server.storage.records import Failure, Pack
from manypeaks.server.storage.session import Session
from manypeaks.server.storage.store import DEFINITION_PART
from manypeaks.server.study.ledger import Ledger, standing
from manypeaks.server.study.ledger.budget import Budget
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.completed import to_blocks
from manypeaks.server.study.runs.dossiers import Dossier, Dossiers
from manypeaks.server.study.runs.history import RunHistory
from manypeaks.server.study.runs.open import LARGEST_PACK, OpenRuns, ids_of
from manypeaks.server.study.runs.records import amended, closing_records, pack_records
from manypeaks.server.study.runs.takebacks import Kind, Place, Takebacks
from manypeaks.v1.records import Record

_NO_STOP = Stop()


class RunBook:
    """Holds the open runs in memory, and leaves the others in the store. `commit` makes changes last."""

    def __init__(self, session: Session, earlier: "RunBook | None") -> None:
        """Load from the store. `earlier` is an older copy of the same study, whose spec may still hold."""
        self.session, self.ledger = session, Ledger.from_json(session.ledger)
        if earlier and earlier.ledger.versions.spec_revision == self.ledger.versions.spec_revision:
            self.spec: Spec = earlier.spec
        else:
            self.spec = Spec.from_bytes(session.part(DEFINITION_PART) or b"")
        self.takebacks: Takebacks = earlier.takebacks if earlier else Takebacks()
        if self.takebacks.count > self.ledger.extent.takebacks:  # a backup has been restored
            self.takebacks = Takebacks()
        self.takebacks.catch_up(session, self.ledger.extent.takebacks)
        self._shelf: list[Dossiers] = earlier._shelf if earlier else []
        self.open = OpenRuns(session.stored_packs())
        self.reachable_seconds = 0.0  # for how long workers have been able to reach the server
        is_unseen = self.ledger.signs.constant_outputs is None and not self.spec.in_parts
        for part in self.history.parts() if is_unseen else ():
            self.ledger.signs.note_outputs(self.spec.scored_outputs, part.outputs)
            if not self.ledger.signs.constant_outputs:
                break
        if self.ledger.signs.fractional is None and self.spec.exact_limits:  # from an earlier release
            for part in islice(self.history.parts(), 1):
                self.ledger.signs.note_fractions(self.spec.exact_limits, part.outputs)
        self._committed = self.ledger.to_json(), self.spent

    @property
    def uid(self) -> str:
        return f"{self.session.uid:016x}"

    @property
    def history(self) -> RunHistory:
        return RunHistory(self.session, self.spec, self.ledger, self.takebacks, self._shelf)

    @property
    def spent(self) -> float:
        return self.ledger.spent(self.spec)

    @property
    def funds(self) -> float:
        """The budget that no run has taken yet."""
        return self.spec.definition.budget - self.ledger.paid(self.spec)

    @property
    def budget_left(self) -> int:
        """For how many whole simulations that is enough."""
        return math.floor(self.funds)

    @property
    def places_left(self) -> int:
        """How many more designs may have all their runs open."""
        return (self.spec.max_open - len(self.open)) // len(self.spec.analyses.real)

    @property
    def unstarted(self) -> int:
        """How many pending runs a `[stop]` would hold back."""
        is_wanted = self.open.pending and self.spec.definition.stop != _NO_STOP
        return sum(map(self.may_be_held_back, self.open.pending)) if is_wanted else 0

    def may_be_held_back(self, number: int) -> bool:
        return not (self.open.pack_of(number).attempts or self.spec.is_copy(number))

    @property
    def state(self) -> standing.StudyState:
        return standing.judge(self.spec, self.ledger, self.session.now, self.unstarted)[0]

    def new_rng(self) -> Generator:
        """Seeded by the study's own state, so that a restart draws the same."""
        return Generator(PCG64([self.spec.definition.seed or 0, self.ledger.designs.next_id]))

    def open_runs(self, ids: Iterable[int], analysis: str = "") -> list[int]:
        """The numbers of these designs' open runs: of one analysis, or else of all."""
        lanes, names = self.spec.lanes, [analysis] if analysis else self.spec.analyses.names
        return [n for design in ids for name in names if (n := lanes.number(design, name)) in self.open]

    def tag_of(self, dossier: Dossier) -> int:
        return dossier.tag if dossier.id >= self.ledger.cursor.first_tagged else UNTAGGED

    def count_by_analysis(self, numbers: Iterable[int]) -> Counter[str]:
        return Counter(map(self.spec.lanes.analysis, numbers))

    def book(
        self,
        numbers: Sequence[int],
        *,
        issued: int = 0,
        completed: int = 0,
        failed: int = 0,
        imported: int = 0,
    ) -> None:
        """Add to the budget's counts, for each of these runs."""
        budgets: list[tuple[Budget, int]] = []
        if self.spec.originals:
            budgets.append((self.ledger.shares.copies, sum(map(self.spec.is_copy, numbers))))
            numbers = list(filterfalse(self.spec.is_copy, numbers))
        budgets.append((self.ledger.budget, len(numbers)))
        if self.spec.in_parts:
            budgets += [
                (self.ledger.shares.of(n), k) for n, k in self.count_by_analysis(numbers).items() if n
            ]
        for budget, runs in budgets:
            budget.book(
                issued=issued * runs,
                completed=completed * runs,
                failed=failed * runs,
                imported=imported * runs,
            )

    def overdue(self) -> list[int]:
        """The ids whose leases have run out. None does before workers have had a whole one to get here."""
        is_reachable = self.reachable_seconds >= self.spec.definition.lease_seconds
        due = self.open.due_by(self.session.now) if is_reachable else []
        return sorted(set(due) - self.session.renewed()) if due else []

    def commit(self) -> None:
        ledger, session, (text, spent) = self.ledger, self.session, self._committed
        if self.open.has_news or session.has_writes or ledger.to_json() != text:
            lease = self.spec.definition.lease_seconds
            counts = self.open.in_flight, len(self.open.pending), self.unstarted
            ledger.pace.note_commit(session.now, max(self.spent - spent, 0), lease, counts)
            self.take_tallies()
            self.open.save(session, deadline=session.now + session.seconds_taken + lease)
            self._committed = ledger.to_json(), self.spent
            session.commit(self._committed[0])

    def take_tallies(self) -> None:
        """For those who read the ledger alone."""
        if self.spec.in_parts:
            dossiers, runs = self.history.dossiers, (self.open.ids, self.open.pending)
            still_open, pending = map(self.count_by_analysis, runs)
            skipped = Counter(
                name
                for number in dossiers.unfinished
                if not self.open_runs([number])
                for name in dossiers.by_id[number].skipped
            )
            self.ledger.shares.note_tallies(
                designs=dossiers.kinds, open=still_open, pending=pending, skipped=skipped
            )

    def take_parts(self) -> None:
        """From now on, a design's outputs may come from several runs, and some may be missing."""
        if not self.spec.in_parts:
            self.replace_spec(replace(self.spec, in_parts=True))

    def replace_spec(self, spec: Spec) -> None:
        if spec is not self.spec:
            self.spec = spec
            self.ledger.versions.advance(spec=True)
            self.session.put_part(DEFINITION_PART, spec.to_bytes())

    def issue(self, tags: Ints, points: Floats, analyses: Sequence[str] = ()) -> list[Pack]:
        """Pay for runs of new designs: of these analyses, or else of all real ones."""
        first, number = self.ledger.designs.take_ids(len(tags)).start, self.spec.lanes.number
        parts = [slice(start, start + LARGEST_PACK) for start in range(0, len(tags), LARGEST_PACK)]
        return self.pay(
            Pack(number(first + part.start, name), tags[part].tolist(), points[part].tobytes())
            for name in analyses or self.spec.analyses.real
            for part in parts
        )

    def pay(self, runs: Iterable[Pack]) -> list[Pack]:
        """Open these. The caller hands them out or queues them."""
        for pack in (packs := list(runs)):
            self.open.add(pack)
            self.book(pack.ids, issued=1)
            if name := self.spec.lanes.analysis(pack.id):
                self.ledger.shares.of(name).note_start(self.ledger.designs.next_id)
        return packs

    def hand_out(self, packs: Sequence[Pack], worker: str) -> None:
        now = round(self.session.now + self.session.seconds_taken, 6)
        for pack in packs:
            pack.attempts, pack.worker, pack.handed_out, pack.job = pack.attempts + 1, worker, now, ""
            self.ledger.extent.grow(handed_out=len(pack.tags))
            self.ledger.watch.start_clock(now)
        self.open.lease(packs)

    def refund(self, packs: Sequence[Pack]) -> None:
        """Close runs that were not needed after all."""
        self.open.close(packs)
        self.book(ids_of(packs), issued=-1)

    def store(self, packs: list[Pack], outputs: Floats, records: list[Record], *, imported: bool) -> None:
        """Append results. The caller closes their runs, and books them."""
        ledger, first = self.ledger, self.ledger.extent.rows
        for block in to_blocks(packs, outputs, imported, first):
            own = records[block.first_row - first : block.end_row - first]
            self.session.append_block(block, pack_records(own))
        ledger.extent.grow(rows=len(outputs))
        if self.spec.in_parts:
            outputs = self.history.answers(self.history.read(first, ledger.extent.rows)).outputs
        ledger.signs.note_outputs(self.spec.scored_outputs, outputs)
        ledger.signs.note_fractions(self.spec.exact_limits, outputs)
        ledger.signs.note_results(self.fingerprints(ids_of(packs), records))

    def fingerprints(self, numbers: Iterable[int], records: Sequence[Record]) -> list[tuple[str, str]]:
        """Those that these runs have, each after its analysis."""
        runs = zip(numbers, records, strict=True)
        return [(self.spec.lanes.analysis(number), record.setup) for number, record in runs if record.setup]

    def give_up(self, run: Pack, reason: str, told: Record | None = None, outputs: str = "") -> None:
        self.close_as_failure(run, reason, told, outputs)
        self.book([run.id], failed=1)
        self.ledger.watch.note_run(self.spec.lanes.share(run.id) * (not self.spec.is_copy(run.id)))
        self.ledger.streak.note_failed(run.id, reason, was_retried=run.id in self.takebacks.by_id)

    def close_as_failure(self, run: Pack, reason: str, told: Record | None = None, outputs: str = "") -> int:
        """For a pack of one. Returns the failure's number. The caller books it, or takes it back."""
        self.open.close([run])
        number = self.ledger.extent.failures_recorded
        records = pack_records([amended(closing_records([run], self.session.now)[0], told)])
        failure = Failure(number, run.id, run.tags[0], run.points, run.unreported, reason, records, outputs)
        self.session.put_failure(failure)
        self.ledger.extent.grow(failures=1)
        return number

    def take_back(self, kind: Kind, reason: str, runs: Sequence[Place], *, by_server: bool = False) -> None:
        """The caller corrects the counts of results and failures."""
        self.takebacks.add(self.session, kind, reason, runs, by_server)
        ids = {number for number, _, _ in runs}
        self.ledger.extent.grow(takebacks=1)
        self.ledger.designs.note_retracted(len(self.takebacks.retracted))
        self.ledger.signs.forget_disputes(ids)
        self.ledger.streak.forget(ids)
