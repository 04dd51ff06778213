"""Finished runs, kept until the server has acknowledged them."""

import json
import logging
import math
import shlex
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

from manypeaks.client.designs import Batch, TellSummary
from manypeaks.client.errors import InvalidInputError, ManypeaksError
from manypeaks.client.formats.exchange.bookkeeping import bookkeeping_prefix
from manypeaks.client.status import Setup
from manypeaks.client.study import Study
from manypeaks.client.wire.names import new_request_id, worker_name
from manypeaks.client.worker.attempts import Outcome, describe_run, foreign_outputs, outputs_of
from manypeaks.v1.records import MAX_FOLDER_LENGTH, Record

logger = logging.getLogger(__name__)

# Keeps a Tell of long reasons or many outputs within the size of a request.
_ROWS_PER_TELL = 1_000


class Ask(NamedTuple):
    """One that goes with a Tell."""

    size: int | None = 0
    request_id: str | None = None
    analyses: Sequence[str] = ()


NO_ASK = Ask()


class Outbox:
    """Each result is on disk as soon as its run ends, and any later worker of the study sends it."""

    def __init__(self, study: Study, folder: Path | None, demoted: Mapping[str, str] | None = None) -> None:
        """`demoted` has the fingerprints of set-ups that have become stand-ins, with their names."""
        self._study, self._demoted = study, demoted or {}
        self._folder = folder
        self.outcomes: list[Outcome] = []
        self._request_id = new_request_id()
        self._files: dict[Outcome, Path] = {}
        self._kept: WeakSet[Outcome] = WeakSet()
        self._keeping = threading.Lock()
        self._has_warned = False
        for file in sorted(folder.glob(f"unsent-{study.uid}-*.json")) if folder else ():
            # Another worker may have sent and removed it just now.
            with suppress(OSError, ValueError, TypeError):
                kept = [Outcome(**fields) for fields in json.loads(file.read_text())]
                self.outcomes += kept
                self._files |= dict.fromkeys(kept[-1:], file)

    def keep(self, outcome: Outcome) -> None:
        """Any thread may call this, so that a call which hangs cannot keep a result off the disk."""
        if self._folder is None or outcome.outputs is None:
            return
        with self._keeping:
            if outcome in self._kept:
                return
            self._kept.add(outcome)
            fields = {**vars(outcome), "worker": outcome.worker or worker_name()}
            if not outcome.analysis:
                del fields["analysis"]  # older workers can then send it; they leave the others alone
            if file := self._write(f"unsent-{self._study.uid}-{new_request_id()}.json", [fields]):
                self._files[outcome] = file

    def add(self, outcome: Outcome) -> None:
        self.keep(outcome)
        self.outcomes.append(outcome)

    def send(self, ask: Ask = NO_ASK) -> Batch | None:
        """The last Tell carries the Ask, as in `Study.tell`. Returns its batch, if that was answered."""
        batch = None
        while outcomes := self._next_part():
            try:
                batch = self._tell_or_set_aside(
                    outcomes, ask if len(outcomes) == len(self.outcomes) else NO_ASK
                )
            except ManypeaksError:
                if self._files and not self._has_warned:
                    self._has_warned = True
                    logger.warning("unsent results are kept in %s", self._folder)
                raise
            self.outcomes = self.outcomes[len(outcomes) :]
            self._request_id, self._has_warned = new_request_id(), False
            for outcome in outcomes:
                with suppress(KeyError, OSError):
                    self._files.pop(outcome).unlink()
        return batch

    def _next_part(self) -> list[Outcome]:
        """A Tell names one analysis, and each id once."""
        part: dict[int, Outcome] = {}
        kind = self.outcomes and (self.outcomes[0].analysis, self._true_analysis(self.outcomes[0]))
        for outcome in self.outcomes[:_ROWS_PER_TELL]:
            if (outcome.analysis, self._true_analysis(outcome)) != kind or part.setdefault(
                outcome.id, outcome
            ) is not outcome:
                break
        return list(part.values())

    def _true_analysis(self, outcome: Outcome) -> str | None:
        """A run can outlast its lease, and so the revision that made its deck a stand-in."""
        return self._demoted.get(outcome.setup, outcome.analysis)

    def _tell_or_set_aside(self, outcomes: list[Outcome], ask: Ask) -> Batch | None:
        """A row that the server refuses must not hold up the others, nor stop every later worker."""
        if (name := self._true_analysis(outcomes[0])) != outcomes[0].analysis:
            self._set_aside(outcomes, {outcome.id: f"its set-up is now {name!r}" for outcome in outcomes})
            return None
        try:
            summary = self._tell(outcomes, ask)
        except InvalidInputError as error:
            if len(outcomes) > 1 or ask.size != 0:
                for outcome in outcomes:
                    self._tell_or_set_aside([outcome], NO_ASK)
                return None
            logger.warning("the report on %s was refused: %s", describe_run(outcomes[0]), error)
            summary = TellSummary(0, 0, 0, {outcomes[0].id: str(error)})
        self._set_aside(
            [outcome for outcome in outcomes if outcome.id in summary.conflicts], summary.conflicts
        )
        return summary.next

    def _tell(self, outcomes: list[Outcome], ask: Ask) -> TellSummary:
        definition, analysis = self._study.definition, outcomes[0].analysis
        rows = {outcome.id: outcome.outputs for outcome in outcomes if outcome.outputs is not None}
        failures = {outcome.id: outcome.reason for outcome in outcomes if outcome.outputs is None}
        in_order = sorted(outcomes, key=lambda outcome: outcome.outputs is None)
        values = {name: [row.values.get(name) for row in in_order] for name in definition.variables}
        no_fault = [outcome.id for outcome in outcomes if outcome.no_fault]
        records = {outcome.id: _record(outcome) for outcome in outcomes}
        setups = list({run.setup: Setup(run.setup, run.parts) for run in outcomes if run.setup}.values())

        def tell(names: Iterable[str]) -> TellSummary:
            columns = {name: [row.get(name, math.nan) for row in rows.values()] for name in names}
            return self._study.tell(
                rows,
                columns,
                analysis=analysis,
                failures=failures,
                request_id=self._request_id,
                values=values,
                no_fault=no_fault,
                records=records,
                setups=setups,
                ask=ask.size,
                ask_id=ask.request_id,
                ask_analyses=ask.analyses,
            )

        foreign = foreign_outputs(definition, analysis)
        given = dict.fromkeys(name for row in rows.values() for name in row if name not in foreign)
        try:
            return tell(given)
        except InvalidInputError as error:
            if analysis and analysis not in definition.analyses:
                raise
            # Too many extra outputs must not cost the result itself.
            summary = tell(outputs_of(definition, analysis))
            logger.warning("only the objectives and constrained outputs were stored: %s", error)
            return summary

    def _set_aside(self, outcomes: list[Outcome], reasons: Mapping[int, str]) -> None:
        """In the form of an export, so that `manypeaks import` stores each under its own design."""
        records = []
        for outcome in outcomes:
            if outcome.outputs is not None:
                own = {**outcome.values, **outcome.outputs}
                prefix = bookkeeping_prefix(own)
                added = {"id": outcome.id, "feasible": None, "reason": reasons[outcome.id]}
                records.append(own | {prefix + word: value for word, value in added.items()})
        if not records:
            return
        file = self._write(f"refused-{new_request_id()}.json", records)
        command = shlex.join(
            [
                "manypeaks",
                "import",
                *(["--analysis", name] if (name := self._true_analysis(outcomes[0])) else []),
            ]
        )
        kept = f"are kept in {file}, which `{command}` reads" if file else f"are: {json.dumps(records)}"
        logger.warning("%d refused results %s", len(records), kept)

    def _write(self, name: str, records: list[dict[str, Any]]) -> Path | None:
        if self._folder is None:
            return None
        file = self._folder / name
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            file.with_suffix(".part").write_text("[\n" + ",\n".join(map(json.dumps, records)) + "\n]\n")
            return file.with_suffix(".part").replace(file)
        except OSError as error:
            logger.warning("results cannot be kept on disk: %s", error)
            return None


def _record(outcome: Outcome) -> Record:
    folder = "".join(char if char.isprintable() else "?" for char in outcome.folder[-MAX_FOLDER_LENGTH:])
    return Record(
        worker=outcome.worker, seconds=outcome.seconds, folder=folder, setup=outcome.setup, job=outcome.job
    )
