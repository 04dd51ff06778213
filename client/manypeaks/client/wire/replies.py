"""The server's replies as the client's records."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.designs import Batch, Evaluations, Failures, Family, Result, Shortfall
from manypeaks.client.runs import Run, RunState
from manypeaks.client.status import AnalysisProgress, Plan, Setup, Status, StudyState
from manypeaks.core.definition.variables import Value
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import read_design, read_outputs, read_values
from manypeaks.v1.definitions import definition_from_message, to_seconds
from manypeaks.v1.records import record_from_message


def to_status(study: pb.Study) -> Status:
    return Status(
        definition=definition_from_message(study.definition),
        algorithm_chosen_by_server=study.algorithm_chosen_by_server,
        state=cast(StudyState, pb.StudyState.Name(study.state).removeprefix("STUDY_STATE_").lower()),
        paused_by_failures=study.paused_by_failures,
        completed=study.completed_count,
        failed=study.failed_count,
        in_flight=study.in_flight_count,
        pending=study.pending_count,
        imported=study.imported_count,
        last_error=study.last_error,
        rate=study.simulations_per_second,
        created=study.create_time.ToDatetime(UTC),
        updated=study.update_time.ToDatetime(UTC),
        warnings=tuple(study.warnings),
        stop_reason=study.stop_reason,
        retracted=study.retracted_count,
        written_off=study.written_off_count,
        baseline=study.baseline_id or None,
        revisions=study.revision_count,
        earlier_values=read_design(study.earlier_values),
        setups=tuple(
            Setup(one.fingerprint, dict(one.parts), one.result_count, one.analysis or None)
            for one in study.setups
        ),
        analyses={one.name: _to_progress(one) for one in study.analyses},
        partial=study.partial_count,
        plans=tuple(
            Plan(
                p.name,
                p.first_id,
                p.count,
                p.about_id or None,
                p.open_count if p.HasField("open_count") else None,
            )
            for p in study.plans
        ),
        _shares=study.spent,
    )


def _to_progress(one: pb.AnalysisProgress) -> AnalysisProgress:
    return AnalysisProgress(
        completed=one.completed_count,
        failed=one.failed_count,
        in_flight=one.in_flight_count,
        pending=one.pending_count,
        imported=one.imported_count,
        skipped=one.skipped_count,
        spent=one.spent,
        seconds=one.seconds,
        timed=one.timed_count,
    )


def to_run(run: pb.Run, values: Mapping[str, Value] | None = None) -> Run:
    record, values = record_from_message(run.record), values or read_design(run.variables)
    return Run(
        id=run.id,
        state=cast(RunState, pb.RunState.Name(run.state).removeprefix("RUN_STATE_").lower()),
        values=values,
        outputs={column.name: column.numbers[0] for column in run.outputs},
        worker=record.worker,
        handed_out=_to_time(record.handed_out),
        finished=_to_time(record.finished),
        seconds=record.seconds if record.seconds or (record.handed_out and record.finished) else None,
        attempts=record.attempts,
        folder=record.folder,
        setup=record.setup,
        job=record.job,
        imported=run.imported,
        source_id=record.source_id or None,
        excluded=run.excluded,
        error=run.error,
        reason=run.reason,
        retracted=run.retract_time.ToDatetime(UTC) if run.HasField("retract_time") else None,
        earlier=tuple(to_run(earlier, values) for earlier in run.earlier),
        analysis=run.analysis or None,
        copy_of=run.copy_of or None,
        runs=tuple(to_run(single, values) for single in run.runs),
    )


def _to_time(seconds: float) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if seconds else None


def _formulas(columns: Iterable[pb.VariableColumn]) -> tuple[str, ...]:
    return tuple([column.name for column in columns if column.formula])


def to_batch(reply: pb.AskResponse) -> Batch:
    shortfall = (
        pb.Shortfall.Name(reply.shortfall).removeprefix("SHORTFALL_").lower() if reply.shortfall else None
    )
    return Batch(
        ids=np.array(reply.ids[:], np.int64),
        values=read_values(reply.variables),
        formulas=_formulas(reply.variables),
        attempts=np.array(reply.attempts[:], np.int64),
        lease_seconds=to_seconds(reply.lease_duration),
        shortfall=cast("Shortfall | None", shortfall),
        detail=reply.detail,
        finished=reply.finished,
        analysis=reply.analysis or None,
    )


def to_evaluations(page: pb.Evaluations, analysis: str = "") -> Evaluations:
    return Evaluations(
        ids=np.array(page.ids[:], np.int64),
        values=read_values(page.variables),
        formulas=_formulas(page.variables),
        excluded=np.array(page.excluded[:], np.bool_),
        analyses=[analysis] * len(page.ids) if analysis else [],
        outputs=read_outputs(page.outputs, len(page.ids)),
        violation=np.array(page.violations[:], np.float64),
        imported=np.array(page.imported[:], np.bool_),
    )


def join_evaluations(pages: Sequence[Evaluations], *, by_id: bool) -> Evaluations:
    ids = np.concatenate([page.ids for page in pages])
    order = np.argsort(ids, kind="stable") if by_id else slice(None)
    # An output may first appear between two pages.
    names = dict.fromkeys(name for page in (pages[-1], *pages) for name in page.outputs)
    outputs = [{name: page.outputs.get(name, np.full(len(page), np.nan)) for name in names} for page in pages]
    analyses = np.array([name for page in pages for name in page.analyses], object)
    return Evaluations(
        ids=ids[order],
        values=join_columns([page.values for page in pages], order),
        outputs=join_columns(outputs, order),
        violation=np.concatenate([page.violation for page in pages])[order],
        imported=np.concatenate([page.imported for page in pages])[order],
        formulas=pages[0].formulas,
        excluded=np.concatenate([page.excluded for page in pages])[order],
        analyses=analyses[order].tolist() if len(analyses) else [],
    )


def to_failures(pages: Sequence[pb.ListFailuresResponse]) -> Failures:
    return Failures(
        ids=np.array([number for page in pages for number in page.ids], np.int64),
        values=join_columns([read_values(page.variables) for page in pages], slice(None)),
        reasons=[reason for page in pages for reason in page.reasons],
        analyses=[analysis for page in pages for analysis in page.analyses],
        formulas=_formulas(pages[0].variables),
    )


def to_result(pages: Sequence[pb.GetResultResponse]) -> Result:
    return Result(
        **vars(join_evaluations([to_evaluations(page.evaluations) for page in pages], by_id=False)),
        family=np.array([number for page in pages for number in page.family_numbers], np.int64),
        front=np.array([front for page in pages for front in page.fronts], np.int64),
        families=tuple(_to_family(family) for page in pages for family in page.families),
        estimates=join_columns([read_outputs(p.estimates, len(p.fronts)) for p in pages], slice(None)),
        errors=join_columns([read_outputs(p.errors, len(p.fronts)) for p in pages], slice(None)),
        chances=np.array([chance for page in pages for chance in page.chances], np.float64),
        warnings=tuple(pages[0].warnings),
    )


def _to_family(family: pb.Family) -> Family:
    return Family(
        number=family.number,
        size=family.size,
        representative_id=family.representative_id,
        globally_optimal=family.globally_optimal,
        ranges={extent.name: (extent.min, extent.max) for extent in family.extents if not extent.labels},
        labels={extent.name: tuple(extent.labels) for extent in family.extents if extent.labels},
    )


def join_columns(pages: Sequence[Mapping[str, NDArray[Any]]], order: Any) -> dict[str, NDArray[Any]]:
    return {name: np.concatenate([page[name] for page in pages])[order] for name in pages[0]}
