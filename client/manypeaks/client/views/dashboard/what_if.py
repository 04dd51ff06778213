"""What is known of any design: why it is not allowed, or its results, or else a prediction."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.runs import Run
from manypeaks.client.study import Study
from manypeaks.client.views import digest, findings
from manypeaks.client.views.margins import Margin, margins_of, read_limits
from manypeaks.client.views.report.failures import headline
from manypeaks.client.views.report.markup import Html, design_link, join, note, prose, row, table, tag
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_number
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.variables import Value
from manypeaks.core.findings import Prediction

# While results pour in, a slider must not wait for a new model each time.
_MODEL_SECONDS = 30
_STATES = {
    "pending": "is queued, and waits for a worker.",
    "running": "is being simulated.",
    "completed": "has been simulated.",
    "failed": "has failed:",
    "retracted": "was retracted:",
}


def what_if(study: Study, given: object) -> dict[str, Any]:
    definition = study.definition
    values = _checked(definition, given)
    columns = {name: [value] for name, value in values.items()}
    off = [name for name, rows in digest.switched_off(definition, columns).items() if rows[0]]
    outside = _outside(definition, values)
    if faults := list(outside.values() or _broken_rules(definition, values)):
        lines = (tag("p", fault, class_="banner alarm") for fault in faults)
        run, html = (
            None,
            join(*lines, note("The study does not allow this design, so there is no prediction.")),
        )
    else:
        run = study.find(values)
        html = join(_standing(run) if run else "", _outcome(study, values, run))
    return {
        "html": html,
        "off": off,
        "outside": list(outside),
        "id": run and run.id,
        "isNew": not (faults or run),
    }


def _checked(definition: StudyDefinition, given: object) -> dict[str, Value]:
    if not isinstance(given, dict) or given.keys() != definition.variables.keys():
        raise InvalidInputError("values: give one for each of the study's variables")
    for name, variable in definition.variables.items():
        value = given[name]
        if not (isinstance(value, str) if variable.labels else is_number(value) and abs(value) < 1e308):
            raise InvalidInputError(f"{name}: give a {'label' if variable.labels else 'finite number'}")
    return given


def _outside(definition: StudyDefinition, values: Mapping[str, Value]) -> dict[str, str]:
    design = digest.to_numbers(definition, {name: [value] for name, value in values.items()})
    allowed = SearchSpace.of(definition).allowed(design)[0]
    return {
        name: f"{name} is {digest.format_value(values[name], 12)}, but must be {variable.describe_numbers()}."
        for (name, variable), is_allowed in zip(definition.variables.items(), allowed, strict=True)
        if not is_allowed
    }


def _broken_rules(definition: StudyDefinition, values: Mapping[str, Value]) -> Iterator[str]:
    """Each with its formula, and the values in that. A formula that is not finite counts as a rule."""
    space, formulas = SearchSpace.of(definition), definition.formula_set
    design = space.canonical(digest.to_numbers(definition, {name: [value] for name, value in values.items()}))
    names, margins = space.rule_margins(design)
    computed = formulas.evaluate(design, names=formulas.of_variables)
    known = {name: column.item() for name, column in computed.items()} | dict(values)
    for name in dict.fromkeys(np.array(names, object)[~(margins[0] > 0)]):
        is_rule = name in definition.rules
        stated = (formulas.program.rules if is_rule else formulas.program.formulas)[name]
        used = sorted(formulas.program.reads(stated.root), key=lambda one: (one not in stated.text, one))
        inputs = ", ".join(f"{one} = {digest.format_value(known[one], 7)}" for one in used)
        fault = f"It breaks the rule {name}" if is_rule else f"It has no finite value for the formula {name}"
        yield f"{fault}, “{stated.text}”, with {inputs}."


def _standing(run: Run) -> Html:
    cause = f" {headline(run.error or run.reason)}" if run.state in ("failed", "retracted") else ""
    is_part = run.state == "completed" and run.excluded and not run.copy_of
    words = "has been simulated in part." if is_part else _STATES[run.state]
    return tag(
        "p",
        "Design ",
        design_link(run.id),
        f" {words}{cause}",
        class_=f"banner {'alarm' if cause else 'known'}",
    )


def _outcome(study: Study, values: Mapping[str, Value], run: Run | None) -> Html:
    """The model is asked only for what has not been simulated."""
    if run and run.state == "failed":
        return note("Open the design to read the whole error, or to retry it.")
    simulated = run.outputs if run and run.state != "retracted" else {}
    if simulated and simulated.keys() >= {*study.definition.scored_outputs}:
        return _outputs(study, simulated, None)
    try:
        prediction = study.predict(values, max_age=_MODEL_SECONDS)
    except InvalidInputError as error:
        return note(f"There is no prediction. {str(error).removeprefix('study: ')}")
    basis = (
        f"from {digest.counted(prediction.results, 'result')}, not simulated. ± is one standard deviation."
    )
    # The model's chance would not allow for the limits that have been simulated.
    limits = study.definition.constraints
    chances = findings.describe_chances(
        prediction, of_limits=bool(limits) and simulated.keys().isdisjoint(limits)
    )
    return join(
        note(f"The rest is predicted {basis}" if simulated else f"Predicted {basis}"),
        *(tag("p", f"{chance.capitalize()}.") for chance in chances),
        _outputs(study, simulated, prediction),
        *(tag("p", prose(warning), class_="caveat") for warning in prediction.warnings),
    )


def _outputs(study: Study, simulated: Mapping[str, float], prediction: Prediction | None) -> Html:
    """Objectives, then limits with the tightest first, then the rest."""
    predicted = {name: column.item() for name, column in prediction.outputs.items()} if prediction else {}
    outputs = {**predicted, **simulated}
    margins = {margin.limit.name: margin for margin in margins_of(read_limits(study), outputs)}

    def line(name: str) -> Html:
        value = outputs.get(name, math.nan)
        figure, basis = digest.format_value(value, 7), "simulated"
        if prediction and name not in simulated:
            figure = digest.format_estimate(value, prediction.errors[name].item())
            basis = f"model, R² {findings.format_quality(prediction.quality[name])}"
        limit = _limit_cells(margins.get(name)) if margins else ()
        return row(name, "unknown" if math.isnan(value) else figure, *limit, basis, data_key=name)

    names = dict.fromkeys([*study.definition.objectives, *margins, *outputs])
    return table(["Output", "Value", *["Limit", "Margin"] * bool(margins), "From"], map(line, names))


def _limit_cells(margin: Margin | None) -> tuple[str, str]:
    return (margin.limit.bounds, tag("span", margin.brief, class_=margin.state)) if margin else ("", "")
