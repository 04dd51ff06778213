"""After a revision of the analyses, each run is filed under the analyses that now give its outputs."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manypeaks.core.definition.analyses import AnalysisSet
from manypeaks.core.errors import InputError, suggest
from manypeaks.core.lazy import cached_property
from manypeaks.server.study.operations.sorting import own_outputs
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import untagged_packs
from manypeaks.server.study.state import Study


class _Move(NamedTuple):
    run: Run
    outputs: Mapping[str, float]
    heirs: list[str]  # the analyses whose runs it becomes


class Refiling:
    """From the analyses of the study's present spec to those of its next."""

    def __init__(self, study: Study, spec: Spec, runs_as: Sequence[str]) -> None:
        """The runs so far become those of the stand-ins in `runs_as`. Raises `InputError`."""
        self._study, self._spec, self._old = study, spec, study.spec.analyses
        self._demoted = _demotions(spec.analyses, runs_as)
        self._is_needed = bool(runs_as) or _layout(self._old) != _layout(spec.analyses)
        for number in study.open.ids - study.open.pending if runs_as else ():
            if set(self._heirs(study.spec.lanes.analysis(number))) & self._demoted.keys():
                remedy = "pause the study and let its runs end, or release them"
                raise InputError("runs_as", f"design {design_id(number)} is still being simulated; {remedy}")

    def _heirs(self, name: str, outputs: Collection[str] = ()) -> list[str]:
        """The analyses that take over a run with these outputs, or else with all that it should have."""
        new, old = self._spec.analyses, self._old
        if name in new.stand_ins or name not in old.real:
            return [name]
        if not self._spec.definition.analyses:
            return [""]
        owners = {new.owners.get(output) for output in outputs or old.outputs[name]}
        return [real for real in new.real if real in owners and real not in old.stand_ins] or [name]

    @cached_property
    def _moves(self) -> list[_Move]:
        """For the completed runs that do not stay as they are."""
        spec, moves = self._spec, []
        for part in (history := replace(self._study.history, spec=spec)).parts() if self._is_needed else ():
            for run, values in zip(closed.from_results(history, part), part.outputs.tolist(), strict=True):
                given = {
                    n: value for n, value in zip(spec.outputs, values, strict=True) if not math.isnan(value)
                }
                name = spec.lanes.analysis(run.id)
                heirs = [self._demoted.get(heir, heir) for heir in self._heirs(name, given)]
                if heirs != [name]:
                    moves.append(_Move(run, given, heirs))
        return moves

    def effects(self) -> list[str]:
        counts = Counter(heir for move in self._moves for heir in move.heirs)
        sentences = [f"{count} results count as runs of {name!r}" for name, count in counts.items() if name]
        new = [name for name in self._spec.analyses.stand_ins if name not in self._old.names]
        if new and self._study.ledger.budget.results and not self._demoted:
            remedy = f"if they came from {new[0]!r}, say so with --runs-as"
            sentences.append(f"the results so far count as real; {remedy}")
        return sentences

    def apply(self) -> None:
        """Once the study has its next spec. The caller rebuilds."""
        study, lanes = self._study, self._spec.lanes
        for number in list(study.open.ids) if self._is_needed else ():
            self._move_open_run(number)
        if places := [move.run.to_take_back for move in self._moves]:
            study.take_back("superseded", "filed under the revised analyses", places)
        merged: dict[tuple[int, tuple[str, ...]], list[_Move]] = {}
        for move in self._moves:
            merged.setdefault((design_id(move.run.id), tuple(move.heirs)), []).append(move)
        for moves in merged.values():
            self._store(moves)
        # What they took says nothing of the analyses as they are now.
        for name in {lanes.analysis(move.run.id) for move in self._moves} - {""}:
            (account := study.ledger.shares.of(name)).note_time(-account.seconds, -account.timed)
        if self._spec.in_parts:
            self._drop_needless_runs()

    def _store(self, moves: Sequence[_Move]) -> None:
        """A design's runs that have the same heirs become one run of each."""
        study, spec, paid = self._study, self._spec, [move.run for move in moves if not move.run.imported]
        run, heirs = (paid or [moves[0].run])[-1], moves[0].heirs
        given = {name: value for move in moves for name, value in move.outputs.items()}
        numbers = [spec.lanes.number(design_id(run.id), heir) for heir in heirs]
        # The fingerprint of a whole simulation is not that of its parts.
        records = [run.record._replace(setup="") if heirs[1:] else run.record] * len(heirs)
        designs, columns = np.tile(run.design, (len(heirs), 1)), {n: np.array([v]) for n, v in given.items()}
        table = spec.output_table(designs, own_outputs(spec, heirs, columns, [run.id] * len(heirs)))
        # What is only a part of a larger analysis now is evidence, like an import, and no run to pay for.
        is_paid = bool(paid) and not self._falls_short(moves, given)
        study.store(untagged_packs(numbers, designs, spec), table, records, imported=not is_paid)
        study.book([each.id for each in paid], issued=-1, completed=-1)
        study.book(numbers if is_paid else (), issued=1, completed=1)

    def _falls_short(self, moves: Sequence[_Move], given: Collection[str]) -> bool:
        """Whether the heirs need an output that one of the design's other analyses was to give."""
        outputs, had = self._spec.analyses.outputs, self._old.owners
        is_divided = bool(self._spec.lanes.analysis(moves[0].run.id))
        return is_divided and any(
            n in had and n not in given for heir in moves[0].heirs for n in outputs[heir]
        )

    def _move_open_run(self, number: int) -> None:
        """A worker that has a whole design keeps its lease on all the parts."""
        study, lanes, name = self._study, self._spec.lanes, self._spec.lanes.analysis(number)
        if (heirs := [heir for heir in self._heirs(name) if heir in self._spec.analyses.names]) != [name]:
            study.refund([pack := study.open.alone(number)])
            numbers = [lanes.number(design_id(number), heir) for heir in heirs]
            study.open.put(study.pay(replace(pack, id=new) for new in numbers if new not in study.open))

    def _drop_needless_runs(self) -> None:
        """Those that no worker has had, for designs that lack nothing now."""
        study, dossiers = self._study, self._study.history.dossiers
        whole = dossiers.by_id.keys() - dossiers.unfinished
        idle = [number for number in study.open.pending if not study.open.pack_of(number).attempts]
        study.refund(study.open.select([number for number in idle if design_id(number) in whole]))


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
