"""Study definitions as messages, and back."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from google.protobuf.duration_pb2 import Duration

from manypeaks.core.definition import SETTINGS, StudyDefinition, parse_definition
from manypeaks.core.definition.study import INNER_SETTINGS
from manypeaks.core.definition.tolerances import Spread
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.v1 import optimizer_pb2 as pb

_SCHEDULES = {"async": pb.SCHEDULE_ASYNC, "generational": pb.SCHEDULE_GENERATIONAL}
_SCALES = {"linear": pb.SCALE_LINEAR, "log": pb.SCALE_LOG}
_SENSES = {"minimize": pb.SENSE_MINIMIZE, "maximize": pb.SENSE_MAXIMIZE}

# A setting's field in the message, to its key in a study file.
_SETTING_FIELDS = {"lease_duration" if key == "lease_seconds" else key: key for key in SETTINGS}

Named = TypeVar(
    "Named",
    pb.Analysis,
    pb.Variable,
    pb.Formula,
    pb.Objective,
    pb.Constraint,
    pb.VariableColumn,
    pb.OutputColumn,
)


def to_duration(seconds: float) -> Duration:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return Duration(seconds=whole, nanos=milliseconds * 1_000_000)


def to_seconds(duration: Duration) -> float:
    return duration.seconds + duration.nanos / 1e9


def by_name(items: Iterable[Named], field: str) -> dict[str, Named]:
    """Index the entries of a repeated field, whose names must differ."""
    named: dict[str, Named] = {}
    for item in items:
        if item.name in named:
            raise InputError(f"{field}.{shorten(item.name)}", "is given twice; remove one")
        named[item.name] = item
    return named


def definition_to_message(definition: StudyDefinition) -> pb.StudyDefinition:
    return pb.StudyDefinition(
        name=definition.name,
        budget=definition.budget,
        seed=definition.seed,
        schedule=_SCHEDULES[definition.schedule],
        lease_duration=to_duration(definition.lease_seconds),
        max_reissues=definition.max_reissues,
        retries=definition.retries,
        pause_after_failures=definition.pause_after_failures,
        max_in_flight=definition.max_in_flight,
        noisy=definition.noisy,
        reliability=definition.reliability,
        stop=pb.Stop(**definition.stop.model_dump(exclude_none=True)),
        algorithm=pb.Algorithm(**definition.algorithm.model_dump(exclude_none=True)),
        variables=[_variable_to_message(name, variable) for name, variable in definition.variables.items()],
        formulas=[pb.Formula(name=name, expression=text) for name, text in definition.formulas.items()],
        rules=[pb.Formula(name=name, expression=text) for name, text in definition.rules.items()],
        objectives=[
            pb.Objective(name=name, sense=_SENSES[sense]) for name, sense in definition.objectives.items()
        ],
        constraints=[
            pb.Constraint(name=name, **dict(bounds)) for name, bounds in definition.constraints.items()
        ],
        analyses=[
            pb.Analysis(name=name, **table.model_dump()) for name, table in definition.analyses.items()
        ],
    )


def stated_to_message(definition: StudyDefinition) -> pb.StudyDefinition:
    """Without the settings that the definition leaves unstated."""
    message = definition_to_message(definition)
    unstated: list[Any] = [
        field for field, key in _SETTING_FIELDS.items() if key in definition.unstated_settings
    ]
    for field in unstated:
        message.ClearField(field)
    return message


def definition_from_message(message: pb.StudyDefinition) -> StudyDefinition:
    """The checked definition, or `InputError`."""
    algorithm = {field.name: value for field, value in message.algorithm.ListFields()}
    return parse_definition(
        {
            "name": message.name,
            "budget": message.budget,
            "seed": message.seed if message.HasField("seed") else None,
            "schedule": _word(_SCHEDULES, message.schedule or pb.SCHEDULE_ASYNC, "schedule"),
            **_settings_present(message),
            "noisy": message.noisy,
            "reliability": message.reliability if message.HasField("reliability") else None,
            # A message's map comes in another order in each process.
            "algorithm": {**algorithm, "options": dict(sorted(message.algorithm.options.items()))},
            "variables": {
                name: _variable_table(variable) | _optional_keys(variable)
                for name, variable in by_name(message.variables, "variables").items()
            },
            "formulas": _expressions(message.formulas, "formulas"),
            "rules": _expressions(message.rules, "rules"),
            "objectives": {
                name: _word(_SENSES, objective.sense, f"objectives.{shorten(name)}")
                for name, objective in by_name(message.objectives, "objectives").items()
            },
            "constraints": {
                name: {field.name: value for field, value in bounds.ListFields() if field.name != "name"}
                for name, bounds in by_name(message.constraints, "constraints").items()
            },
            "analyses": {
                name: _analysis_table(a) for name, a in by_name(message.analyses, "analyses").items()
            },
        }
    )


def update_request(definition: StudyDefinition, keys: Iterable[str]) -> pb.UpdateStudyRequest:
    """The request that gives a study these settings of `definition`."""
    request = pb.UpdateStudyRequest(name=definition.name, definition=definition_to_message(definition))
    request.update_mask.paths.extend(field for field, key in _SETTING_FIELDS.items() if key in keys)
    request.update_mask.paths.extend(key for key in INNER_SETTINGS if key in keys)
    return request


def settings_from_request(request: pb.UpdateStudyRequest) -> dict[str, object]:
    """The settings that an update changes, under their study-file keys."""
    present = _settings_present(request.definition)
    if not request.update_mask.paths:
        return present
    settings: dict[str, object] = {}
    for path in request.update_mask.paths:
        if path in INNER_SETTINGS:
            outer, inner = INNER_SETTINGS[path]
            read: Any = _optional_keys if outer == "variables" else _analysis_table
            tables = {entry.name: read(entry) for entry in getattr(request.definition, outer)}
            settings[path] = {name: table[inner] for name, table in tables.items() if inner in table}
            continue
        key = _SETTING_FIELDS.get(path.removeprefix("definition."))
        if key is None:
            problem = f"{shorten(path)!r} cannot be changed; {suggest(path, _SETTING_FIELDS)}"
            raise InputError("update_mask", problem)
        default = (
            0 if key == "budget" else StudyDefinition.model_fields[key].get_default(call_default_factory=True)
        )
        settings[key] = present.get(key, default)
    return settings


def _settings_present(message: pb.StudyDefinition) -> dict[str, object]:
    return {
        _SETTING_FIELDS[field.name]: _setting(value)
        for field, value in message.ListFields()
        if field.name in _SETTING_FIELDS
    }


def _setting(value: object) -> object:
    if isinstance(value, pb.Stop):
        return {field.name: part for field, part in value.ListFields()}
    return to_seconds(value) if isinstance(value, Duration) else value


def _word(numbers: Mapping[str, int], number: int, field: str) -> str:
    for word, known in numbers.items():
        if known == number:
            return word
    raise InputError(field, f"is unset or unknown ({number}); choose {' or '.join(numbers)}")


def _expressions(formulas: Iterable[pb.Formula], field: str) -> dict[str, str]:
    return {name: formula.expression for name, formula in by_name(formulas, field).items()}


def _analysis_table(message: pb.Analysis) -> dict[str, Any]:
    return {"outputs": list(message.outputs), **_present(message, "cost", "stands_in_for", "max_in_flight")}


def _present(message: pb.Analysis | pb.Variable | pb.Range, *keys: str) -> dict[str, Any]:
    return {field.name: value for field, value in message.ListFields() if field.name in keys}


def _optional_keys(message: pb.Variable) -> dict[str, Any]:
    kind = message.WhichOneof("baseline")
    keys = _present(message, "active", "tolerance") | ({"baseline": getattr(message, kind)} if kind else {})
    if message.HasField("spread"):
        if "tolerance" in keys:
            raise InputError(f"variables.{shorten(message.name)}", "has a tolerance and a spread; set one")
        keys["tolerance"] = Spread(message.spread.size, message.spread.percent, message.spread.normal).stated
    return keys


def _variable_to_message(name: str, variable: Variable) -> pb.Variable:
    keys: dict[str, Any] = {"baseline_label" if variable.labels else "baseline_number": variable.baseline}
    if isinstance(variable.tolerance, str | dict):
        keys["spread"] = pb.Spread(**variable.spread._asdict())
    else:
        keys["tolerance"] = variable.tolerance
    named = partial(pb.Variable, name=name, active=variable.active, **keys)
    if variable.labels:
        return named(labels=pb.LabelList(values=variable.labels))
    if variable.min is None or variable.max is None:
        numbers = [float(value) for value in variable.values or ()]
        return named(numbers=pb.NumberList(values=numbers, integer=variable.is_whole))
    scale = _SCALES[variable.scale]
    whole, step = variable.is_whole, variable.step
    return named(range=pb.Range(min=variable.min, max=variable.max, scale=scale, integer=whole, step=step))


def _variable_table(message: pb.Variable) -> dict[str, Any]:
    field = f"variables.{shorten(message.name)}"
    match message.WhichOneof("kind"):
        case "range":
            return {
                "min": message.range.min,
                "max": message.range.max,
                "scale": _word(_SCALES, message.range.scale or pb.SCALE_LINEAR, f"{field}.scale"),
                "type": "integer" if message.range.integer else "continuous",
                **_present(message.range, "step"),
            }
        case "labels":
            return {"values": list(message.labels.values)}
        case "numbers" if not message.numbers.integer:
            return {"values": list(message.numbers.values)}
        case "numbers":
            if not all(value.is_integer() for value in message.numbers.values):
                raise InputError(field, "is marked integer but lists other numbers; drop the mark")
            return {"values": [int(value) for value in message.numbers.values]}
    raise InputError(field, "has no kind; set range, numbers or labels")
