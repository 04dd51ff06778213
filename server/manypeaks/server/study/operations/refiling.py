"""After a revision of the analyses, each run is filed under the analyses that now give its outputs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from manypeaks.core.definition.analyses import AnalysisSet
from manypeaks.core.errors import InputError, suggest
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.operations.sorting import own_outputs
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import untagged_packs
from manypeaks.server.study.state import Study


class Refiling:
    """From the analyses of the study's present spec to those of its next."""

    def __init__(self, study: Study, spec: Spec, runs_as: Sequence[str]) -> None:
        """The runs so far become those of the stand-ins in `runs_as`. Raises `InputError`."""
        self._study, self._spec, self._old = study, spec, study.spec.analyses
        self._demoted = _demotions(spec.analyses, runs_as)
        self._is_needed = bool(runs_as) or _layout(self._old) != _layout(spec.analyses)
        for number in study.open.ids - study.open.pending if runs_as else ():
            if set(self._heirs(study.spec.lanes.analysis(number), ())) & self._demoted.keys():
                remedy = "pause the study and let its runs end, or release them"
                raise InputError("runs_as", f"design {design_id(number)} is still being simulated; {remedy}")

    def _heirs(self, analysis: str, outputs: Sequence[str]) -> list[str]:
        """The real analyses that take over a run with these outputs, or else with all that it should have."""
        new, name = self._spec.analyses, analysis
        if (
            name in new.stand_ins
            or not self._study.spec.lanes.by_name[name].is_real
            or name not in self._old.names
        ):
            return [name]
        if not self._spec.definition.analyses:
            return [""]
        owners = {new.owners.get(output) for output in outputs or self._old.outputs[name]}
        return [real for real in new.real if real in owners and real not in self._old.stand_ins] or [name]

    def _moves(self) -> list[tuple[Run, list[str]]]:
        """The completed runs that do not stay as they are, each with the analyses that it becomes."""
        history, moves = replace(self._study.history, spec=self._spec), []
        for part in history.parts() if self._is_needed else ():
            for run in closed.from_results(history, part):
                given = [
                    n
                    for n, value in zip(
                        self._spec.outputs, run.outputs if run.outputs is not None else (), strict=True
                    )
                    if not np.isnan(value)
                ]
                name = self._spec.lanes.analysis(run.id)
                heirs = [self._demoted.get(heir, heir) for heir in self._heirs(name, given)]
                moves += [(run, heirs)] * (heirs != [name])
        return moves

    def effects(self) -> list[str]:
        counts = Counter(heir for _, heirs in self._moves() for heir in heirs)
        sentences = [f"{count} results count as runs of {name!r}" for name, count in counts.items() if name]
        new = [name for name in self._spec.analyses.stand_ins if name not in self._old.names]
        if new and self._study.ledger.budget.results and not self._demoted:
            sentences.append(
                f"the results so far count as real; if they came from {new[0]!r}, say so with --runs-as"
            )
        return sentences

    def apply(self) -> None:
        """Once the study has its next spec. The caller rebuilds."""
        study, lanes = self._study, self._spec.lanes
        self._move_open_runs()
        if not (moves := self._moves()):
            return
        study.take_back(
            "superseded", "filed under the revised analyses", [run.to_take_back for run, _ in moves]
        )
        for run, heirs in moves:
            numbers = [lanes.number(design_id(run.id), heir) for heir in heirs]
            # The fingerprint and the time of a whole simulation are not those of its parts.
            record = run.record._replace(setup="") if heirs[1:] else run.record
            values = () if run.outputs is None else run.outputs
            outputs = {
                name: np.full(len(heirs), value)
                for name, value in zip(self._spec.outputs, values, strict=True)
            }
            designs = np.tile(run.design, (len(heirs), 1))
            table = self._spec.output_table(designs, own_outputs(self._spec, heirs, outputs))
            study.store(
                untagged_packs(numbers, designs, self._spec),
                table,
                [record] * len(heirs),
                imported=run.imported,
            )
            if not run.imported:
                study.book([run.id], issued=-1, completed=-1)
                study.book(numbers, issued=1, completed=1)
        for name in {lanes.analysis(run.id) for run, _ in moves} - {""}:
            (account := study.ledger.shares.of(name)).note_time(-account.seconds, -account.timed)

    def drop_needless_runs(self) -> None:
        """Those that no worker has had, for designs that lack nothing now."""
        study = self._study
        if study.spec.in_parts:
            whole = study.history.dossiers.by_id.keys() - study.history.dossiers.unfinished
            idle = [
                n for n in study.open.pending if design_id(n) in whole and not study.open.pack_of(n).attempts
            ]
            study.refund(study.open.select(idle))

    def _move_open_runs(self) -> None:
        """A worker that has a whole design keeps its lease on all the parts."""
        study, lanes = self._study, self._spec.lanes
        for number in list(study.open.ids) if self._is_needed else ():
            if (heirs := self._heirs(name := lanes.analysis(number), ())) != [
                name
            ] or name not in self._spec.analyses.names:
                study.refund([pack := study.open.alone(number)])
                numbers = [
                    lanes.number(design_id(number), h) for h in heirs if h in self._spec.analyses.names
                ]
                parts: list[Pack] = [replace(pack, id=new) for new in numbers if new not in study.open]
                study.open.put(study.pay(parts))


def _layout(analyses: AnalysisSet) -> object:
    return analyses.real_of, "" in analyses.names or analyses.owners


def _demotions(analyses: AnalysisSet, runs_as: Sequence[str]) -> Mapping[str, str]:
    """From each real analysis to the stand-in that gets its runs."""
    demoted: dict[str, str] = {}
    for name in dict.fromkeys(runs_as):
        if name not in analyses.stand_ins:
            remedy = suggest(name, analyses.stand_ins) if analyses.stand_ins else "give it `stands_in_for`"
            raise InputError("runs_as", f"{name!r} is no stand-in of the revised study; {remedy}")
        if (other := demoted.setdefault(analyses.real_of[name], name)) != name:
            raise InputError("runs_as", f"{other!r} and {name!r} stand in for the same analysis; name one")
    return demoted
