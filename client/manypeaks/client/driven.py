"""A study that another tool drives. That tool runs the simulations, and decides when to stop."""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from manypeaks.client.connection import open_storage, to_definition
from manypeaks.client.designs import Candidate
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.runs import Run
from manypeaks.client.study import Study
from manypeaks.client.wire.embedded import back_up
from manypeaks.client.worker.starting import create_or_resume, is_private_storage
from manypeaks.core import limits
from manypeaks.core.algorithms.choosing.planning import complete_choice, shape_of
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_name, is_number
from manypeaks.core.definition.variables import Value

# The tool renews no lease, and has its own policy on failures.
_DEFAULTS = {"name": "manypeaks", "lease_seconds": 365 * 86_400, "pause_after_failures": 0}
_FIRST_BUDGET = 200


@dataclass(frozen=True)
class Report:
    """What the tool says of one design. It has failed unless all required outputs are finite."""

    values: Mapping[str, Value]
    outputs: Mapping[str, float]
    id: int | None = None  # of the candidate that it was meant to be


def define(keys: Mapping[str, Any], **tables: Any) -> StudyDefinition:
    """From the user's keys of a study file, and the tables that the tool states."""
    for table in sorted(tables.keys() & keys.keys()):
        raise InvalidInputError(f"{table}: comes from the problem that the tool states; leave it out")
    algorithm = keys.get("algorithm")
    population = algorithm.get("population") if isinstance(algorithm, Mapping) else None
    budget = max(_FIRST_BUDGET, population if isinstance(population, int) else 0)
    stated = {key: value for key, value in keys.items() if value is not None}
    return to_definition({**_DEFAULTS, "budget": budget, **stated, **tables})


def labels_for(choices: Sequence[object]) -> list[str]:
    """The choices as text, so that rules and reports can name them, or else their positions."""
    labels = [str(choice) for choice in choices]
    is_usable = all(map(is_name, labels)) and len(set(labels)) == len(labels)
    return labels if is_usable else [f"#{position}" for position in range(len(choices))]


def is_same(own: Any, told: Any) -> bool:
    """A tool may keep its numbers in single precision."""
    return bool(own == told or (is_number(own) and abs(own) < 1e38 and float(np.float32(own)) == told))


class DrivenStudy:
    """Opens on first use. Without a storage, a copy, a pickle or a forked process has its own runs."""

    def __init__(self, definition: StudyDefinition, storage: str | os.PathLike[str] | None = None) -> None:
        with as_invalid_input():
            complete_choice(definition.algorithm, shape_of(definition), definition.budget)
        self._definition = definition.to_dict()
        if storage and "://" not in str(storage):
            storage = Path(storage).expanduser().absolute()  # a tool may change the working folder
        self._storage = None if storage is None else os.fspath(storage)
        self._saved = b""  # the temporary storage, while it is closed
        self._has_begun = False
        self._open: _Opened | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_saved": self._open.save() if self._open else self._saved, "_open": None}

    def close(self) -> None:
        """Let go of files and threads. Nothing is lost, and the next use opens it again."""
        if opened := self._open:
            self._saved, self._open = opened.save(), None
            opened.close()

    @property
    def study(self) -> Study:
        if self._open and self._open.process_id != os.getpid():
            self.close()
        if self._open is None:
            opened, definition = _Opened(self._storage, self._saved), to_definition(self._definition)
            if self._has_begun:
                opened.study = opened.client.get_study(definition.name)
            else:
                is_sole = is_private_storage(self._storage or "")
                opened.study = create_or_resume(opened.client, definition, is_sole_worker=is_sole)
            self._open, self._saved, self._has_begun = opened, b"", True
        return self._open.study

    def ask(self, count: int | None) -> tuple[list[Candidate], str]:
        """So many designs, or for None a generation. If there are fewer, also the reason."""
        self._make_room(count or 1)
        found: list[Candidate] = []
        while True:
            batch = self.study.ask(count and min(count - len(found), limits.MAX_ROWS_PER_CALL))
            found += batch
            if not len(batch) or len(found) >= (count or 0):
                return found, batch.detail

    def tell(self, reports: Sequence[Report]) -> list[Report]:
        """Store each under the design that was really simulated. Returns those outside the problem."""
        waiting = {run.id: run for state in ("running", "pending") for run in self.study.runs(state=state)}
        by_design = {self._key(run.values): run for run in waiting.values()}
        own: dict[int, Report] = {}
        foreign = []
        for report in reports:
            run = waiting.get(report.id or 0)
            if not (run and _is_of(report, run)):
                run = by_design.get(self._key(report.values))
            if run and run.attempts and run.id not in own:
                own[run.id] = report
            else:
                foreign.append(report)
        if own:
            self.study.tell(own, self._outputs(list(own.values())))
        required = self.study.definition.required_outputs
        is_result = [
            np.isfinite([one.outputs.get(name, np.nan) for name in required]).all() for one in foreign
        ]
        results = [report for report, is_one in zip(foreign, is_result, strict=True) if is_one]
        failures = [report for report, is_one in zip(foreign, is_result, strict=True) if not is_one]
        return self._import(results) + self._import_failures(failures)

    def _import(self, reports: list[Report]) -> list[Report]:
        if not reports:
            return []
        values = {name: [one.values[name] for one in reports] for name in self.study.definition.variables}
        return [reports[row] for row in self.study.import_evaluations(values, self._outputs(reports)).outside]

    def _import_failures(self, reports: list[Report]) -> list[Report]:
        """Only a design that has been handed out can fail."""
        if not reports:
            return []
        self._make_room(len(reports))
        earlier = {run.id for run in self.study.runs(state="pending")}
        outside = self._import([Report(report.values, {}) for report in reports])
        if (pending := self.study.status().pending) > len(earlier):
            ids = {candidate.id for candidate in self.ask(pending)[0]}
            self.study.fail(sorted(ids - earlier), "the tool reported no result for it")
            self.study.release(sorted(ids & earlier))
        return outside

    def _outputs(self, reports: list[Report]) -> dict[str, list[float]]:
        names = [*self.study.definition.required_outputs, *(name for one in reports for name in one.outputs)]
        return {name: [one.outputs.get(name, np.nan) for one in reports] for name in dict.fromkeys(names)}

    def _key(self, values: Mapping[str, Value]) -> tuple[Value, ...]:
        return tuple(values[name] for name in self.study.definition.variables)

    def _make_room(self, count: int) -> None:
        """The budget is only what the search plans for, so it doubles whenever it would run out."""
        status = self.study.status()
        if (needed := math.ceil(status.spent) + status.in_flight + status.pending + count) > status.budget:
            self.study.update(budget=min(max(2 * status.budget, needed), limits.MAX_BUDGET))


def _is_of(report: Report, run: Run) -> bool:
    return all(is_same(run.values[name], value) for name, value in report.values.items())


class _Opened:
    """The study in the user's storage, or in a temporary one that starts with this content."""

    study: Study

    def __init__(self, storage: str | None, content: bytes) -> None:
        self.process_id, self._file = os.getpid(), None
        if storage is None:
            self._file = Path(tempfile.mkdtemp(prefix="manypeaks-"), "study.db")
            self._file.write_bytes(content)
        self.client = open_storage(self._file or storage or "", own=False)
        # A caller may keep the study, and let go of all else.
        self._discard = weakref.finalize(self.client._transport, _discard, self._file, self.process_id)

    def close(self) -> None:
        self.client.close()
        self._discard()

    def save(self) -> bytes:
        if self._file is None:
            return b""
        with tempfile.TemporaryDirectory(prefix="manypeaks-") as folder:
            back_up(str(self._file), copy := Path(folder, "copy.db"))
            return copy.read_bytes()


def _discard(file: Path | None, process_id: int) -> None:
    if file and process_id == os.getpid():
        shutil.rmtree(file.parent, ignore_errors=True)
