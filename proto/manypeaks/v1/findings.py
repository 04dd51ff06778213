"""Predictions and explanations as messages, and back."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, cast

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.findings import (
    Agreement,
    AsBuilt,
    Explanation,
    Hold,
    HoldKind,
    Outlook,
    Prediction,
    Representative,
    Verification,
    poor_outputs,
)
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import read_outputs


def prediction_to_message(prediction: Prediction) -> pb.PredictResponse:
    return pb.PredictResponse(
        outputs=_columns(prediction.outputs),
        errors=_columns(prediction.errors),
        models=_models(prediction.quality, {}),
        feasible_chances=prediction.feasible_chance.tolist(),
        failure_chances=prediction.failure_chance.tolist(),
        result_count=prediction.results,
        warnings=prediction.warnings,
    )


def prediction_from_message(message: pb.PredictResponse) -> Prediction:
    rows = len(message.failure_chances)
    return Prediction(
        outputs=read_outputs(message.outputs, rows),
        errors=read_outputs(message.errors, rows),
        quality={model.name: model.quality for model in message.models},
        feasible_chance=np.array(message.feasible_chances, np.float64),
        failure_chance=np.array(message.failure_chances, np.float64),
        results=message.result_count,
        warnings=tuple(message.warnings),
    )


def explanation_to_message(explanation: Explanation) -> pb.ExplainResponse:
    return pb.ExplainResponse(
        models=_models(explanation.quality, explanation.importance),
        representatives=map(_representative_to_message, explanation.representatives),
        baseline=_named(explanation.baseline),
        outlook=pb.Outlook(**vars(explanation.outlook)) if explanation.outlook else None,
        result_count=explanation.results,
        notes=explanation.notes,
        stand_ins=[pb.Agreement(**vars(agreement)) for agreement in explanation.stand_ins],
        verifications=map(verification_to_message, explanation.verifications),
        fixable=explanation.fixable,
    )


def explanation_from_message(message: pb.ExplainResponse) -> Explanation:
    told = message.outlook
    outlook = Outlook(told.simulations, told.objective, told.expected, told.low, told.high)
    return Explanation(
        results=message.result_count,
        quality={model.name: model.quality for model in message.models},
        importance={model.name: _numbers(model.importance) for model in message.models},
        representatives=tuple(map(_representative_from_message, message.representatives)),
        baseline=_numbers(message.baseline),
        outlook=outlook if message.HasField("outlook") else None,
        notes=tuple(message.notes),
        stand_ins=tuple(
            Agreement(*(getattr(a, f.name) for f in fields(Agreement))) for a in message.stand_ins
        ),
        verifications=tuple(map(verification_from_message, message.verifications)),
        fixable=tuple(message.fixable),
    )


def verification_to_message(found: Verification) -> pb.Verification:
    tables: dict[str, Any] = {key: _named(getattr(found, key)) for key in ("broken", "means", "scatter")}
    return pb.Verification(**vars(found) | tables)


def verification_from_message(message: pb.Verification) -> Verification:
    stated: dict[str, Any] = {field.name: value for field, value in message.ListFields()}
    tables: dict[str, Any] = {
        "broken": {name: int(count) for name, count in _numbers(message.broken).items()},
        "means": _numbers(message.means),
        "scatter": _numbers(message.scatter),
    }
    known = {field.name for field in fields(Verification)}  # a later server may say more
    return Verification(**{key: value for key, value in (stated | tables).items() if key in known})


def _representative_to_message(design: Representative) -> pb.Representative:
    built = design.as_built
    return pb.Representative(
        family=design.family,
        id=design.id,
        holds_known=design.holds is not None,
        holds=map(_hold_to_message, design.holds or ()),
        baseline_gains=_named(design.baseline_gains),
        as_built=pb.AsBuilt(
            feasible_chance=built.feasible_chance,
            failure_chance=built.failure_chance,
            weakest=built.weakest,
            scatter=_named(built.scatter),
        )
        if built
        else None,
    )


def _representative_from_message(message: pb.Representative) -> Representative:
    told = message.as_built
    built = AsBuilt(told.feasible_chance, told.failure_chance, told.weakest, _numbers(told.scatter))
    return Representative(
        family=message.family,
        id=message.id,
        holds=tuple(map(_hold_from_message, message.holds)) if message.holds_known else None,
        baseline_gains=_numbers(message.baseline_gains),
        as_built=built if message.HasField("as_built") else None,
    )


def _hold_to_message(hold: Hold) -> pb.Hold:
    kind = pb.HoldKind.Value(f"HOLD_KIND_{hold.kind.upper()}")
    return pb.Hold(
        kind=kind, name=hold.name, side=hold.side, at=hold.at, relaxed=hold.relaxed, gains=_named(hold.gains)
    )


def _hold_from_message(message: pb.Hold) -> Hold:
    return Hold(
        kind=cast(HoldKind, pb.HoldKind.Name(message.kind).removeprefix("HOLD_KIND_").lower()),
        name=message.name,
        side=message.side,
        at=message.at if message.HasField("at") else None,
        relaxed=message.relaxed if message.HasField("relaxed") else None,
        gains=_numbers(message.gains),
    )


def _models(quality: Mapping[str, float], shares: Mapping[str, Mapping[str, float]]) -> list[pb.OutputModel]:
    poor = poor_outputs(quality)
    return [
        pb.OutputModel(name=name, quality=value, poor=name in poor, importance=_named(shares.get(name, {})))
        for name, value in quality.items()
    ]


def _columns(columns: Mapping[str, Floats]) -> list[pb.OutputColumn]:
    return [pb.OutputColumn(name=name, numbers=column.tolist()) for name, column in columns.items()]


def _named(numbers: Mapping[str, float]) -> list[pb.NamedNumber]:
    return [pb.NamedNumber(name=name, number=number) for name, number in numbers.items()]


def _numbers(named: Iterable[pb.NamedNumber]) -> dict[str, float]:
    return {entry.name: entry.number for entry in named}
