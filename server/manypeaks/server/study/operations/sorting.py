"""Which run each row of a Tell is about. A whole design's row is taken apart, into a run of each analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.book import RunBook


@dataclass
class Sorted:
    """The runs with outputs, and then those that failed."""

    rows: list[int] = field(default_factory=list)  # of the request
    numbers: list[int] = field(default_factory=list)
    skipped: dict[int, list[int]] = field(default_factory=dict)  # by row, the open runs that were not made


def sort_rows(
    study: RunBook, ids: Sequence[int], results: int, outputs: Mapping[str, Floats], analysis: str
) -> Sorted:
    """The first `results` of the ids have outputs. Raises `InputError` for a report that fits no run."""
    spec = study.spec
    if analysis:
        spec.analyses.check_name(analysis)
    if not spec.definition.analyses:
        _check_outputs(spec, "", ids[:results], outputs)
        return Sorted(list(range(len(ids))), list(ids))
    # A named run that is open is the one meant, so its design's other runs need not be read.
    in_doubt = [design for design in ids if not (analysis and study.open_runs([design], analysis))]
    runs, ended = Sorted(), closed.of_designs(study, in_doubt)
    for row, design in enumerate(ids):
        made = [n for n in spec.lanes.numbers(design) if n in study.open or n in ended]
        told = {name: column[row] for name, column in outputs.items()} if row < results else None
        if analysis:
            numbers = [_named_run(study, design, made, analysis)]
        else:
            numbers, runs.skipped[row] = _runs_of_whole(study, design, made, told)
        runs.rows += [row] * len(numbers)
        runs.numbers += numbers
    if analysis:
        _check_outputs(spec, analysis, ids[:results], outputs)
    return runs


def own_outputs(
    spec: Spec, analyses: Sequence[str], outputs: Mapping[str, Floats], designs: Sequence[int] = ()
) -> dict[str, Floats]:
    """Each row without the outputs of other analyses. One that none lists goes to a design's first row."""
    owners = spec.analyses.owners
    real = np.array([spec.analyses.real_of.get(name, name) for name in analyses], np.object_)
    is_first = np.diff(designs, prepend=-1) != 0 if len(designs) else True
    return {
        name: np.where(real == owners[name] if name in owners else is_first, column, np.nan)
        for name, column in outputs.items()
    }


def _named_run(study: RunBook, design: int, made: list[int], analysis: str) -> int:
    if made and study.spec.lanes.number(design, analysis) not in made:
        waiting = " and ".join(repr(study.spec.lanes.analysis(n)) for n in made if n in study.open)
        remedy = f"it awaits {waiting}" if waiting else "import the result if it is one"
        raise InputError("analysis", f"design {design} was not handed out for {analysis!r}; {remedy}")
    return study.spec.lanes.number(design, analysis)


def _runs_of_whole(
    study: RunBook, design: int, made: list[int], told: Mapping[str, float] | None
) -> tuple[list[int], list[int]]:
    """Those that a row reports on, and those that it skips. `told` is None for a failure."""
    spec, analysis_of = study.spec, study.spec.lanes.analysis
    out = [n for n in made if n in study.open and study.open.pack_of(n).unreported]
    given = {spec.analyses.owners.get(name) for name in told or ()} - {None}
    is_held = told is None and any(analysis_of(number) in spec.analyses.real for number in out)
    for number in (n for n in out if analysis_of(n) in spec.analyses.stand_ins):
        # Only a report that could be the stand-in's is in doubt. A whole design may be out beside it.
        if given <= {spec.analyses.real_of[analysis_of(number)]} and not is_held:
            problem = f"is missing, and design {design} awaits a run of the stand-in {analysis_of(number)!r}"
            raise InputError("analysis", f"{problem}; name the analysis that was run")
    real = [number for number in made if analysis_of(number) in spec.analyses.real]
    if made and not real:
        raise InputError("analysis", f"is missing, and design {design} was not handed out whole; name it")
    numbers = (
        [n for n in real if n in study.open] or real or [spec.lanes.number(design, spec.analyses.real[0])]
    )
    if told is None:
        return numbers, []
    is_hopeless = _breaks_a_limit(spec, told)

    def is_told(number: int) -> bool:
        own = [told[name] for name in spec.analyses.outputs[analysis_of(number)] if name in told]
        return bool(own) and not (is_hopeless and np.isnan(own).all())

    reported = list(filter(is_told, numbers)) or numbers
    for number in reported:
        _check_outputs(spec, analysis_of(number), [design], told)
    return reported, [number for number in numbers if number in study.open and number not in reported]


def _breaks_a_limit(spec: Spec, told: Mapping[str, float]) -> bool:
    outputs = np.array([[told.get(name, np.nan) for name in spec.scored_outputs]])
    return bool((spec.scoring.constraints(outputs) > 0).any())


def _check_outputs(spec: Spec, analysis: str, ids: Sequence[int], outputs: Mapping[str, object]) -> None:
    """A run owes only what was needed when its design was first handed out."""
    for name in spec.analyses.outputs[analysis] if ids else ():
        if name not in outputs and any(name in owed_by(spec, design, analysis) for design in ids):
            given = shorten(", ".join(outputs), 200) or "none"
            others = {spec.analyses.owners.get(output, "") for output in outputs} - {
                "",
                spec.analyses.real_of[analysis],
            }
            remedy = "add it, or report a failed run"
            if others and not outputs.keys() & spec.analyses.outputs[analysis]:
                remedy = (
                    f"those are outputs of {' and '.join(map(repr, sorted(others)))}, and not of {analysis!r}"
                )
            raise InputError(
                f"outputs.{name}", f"is missing for every row from row 0 (given: {given}); {remedy}"
            )


def owed_by(spec: Spec, design: int, analysis: str) -> Sequence[str]:
    """An analysis that has been added since owes all its outputs."""
    then = (spec.edition_at("end_id", design) or spec).definition.analysis_set.outputs
    return then.get(analysis, spec.analyses.outputs[analysis])
