"""`manypeaks check`: one run of the simulator, step by step."""

import math
import shlex
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from manypeaks.cli.options import (
    AnalysesOption,
    MoreNames,
    ServerOption,
    StorageOption,
    StudyFileArgument,
    default_storage,
    join_names,
    note_differences,
    open_for_file,
)
from manypeaks.cli.settings import choose_design
from manypeaks.client.connection import Client
from manypeaks.client.designs import Candidate
from manypeaks.client.errors import ManypeaksError, SimulationError, as_invalid_input
from manypeaks.client.formats.reader.text import TextFile, decode_text, printable
from manypeaks.client.formats.study_file import load_study_file
from manypeaks.client.runs import Run
from manypeaks.client.study import Study
from manypeaks.client.views.digest import counted, free_variables
from manypeaks.client.views.terminal.summary import describe_method
from manypeaks.client.worker.attempts import foreign_outputs
from manypeaks.client.worker.queue.jobs import execute_once
from manypeaks.client.worker.simulator import Simulator, load_simulators
from manypeaks.client.worker.simulator.disk import require_room
from manypeaks.client.worker.simulator.outputs import Readings, Source, describe_file
from manypeaks.client.worker.simulator.placeholders import unfilled_placeholders, unplaced_variables
from manypeaks.client.worker.simulator.simulator import explain_failure
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import Constraint, StudyDefinition
from manypeaks.core.definition.baseline import baseline_point, check_baseline
from manypeaks.core.definition.resting import resting_warnings
from manypeaks.core.definition.scoring import explain_non_finite
from manypeaks.core.definition.space import SearchSpace, check_rules
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import shorten

_MOST_LINES = 40
_LONGEST_QUOTE = 200


def check(
    study: StudyFileArgument,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A value in place of the baseline's, or mid-range."),
    ] = None,
    id_: Annotated[int | None, typer.Option("--id", help="Simulate this stored design again.")] = None,
    analyses: AnalysesOption = None,
    more: MoreNames = None,
    server: ServerOption = None,
    storage: StorageOption = None,
) -> None:
    """Check a study file, simulate one design in each analysis, and show what was written and read."""
    study_file = load_study_file(study)
    definition = study_file.definition
    simulators = load_simulators(study_file, join_names(analyses, more))
    known = _look_for_study(study, definition, server, storage) if id_ is None else None
    stored = None if id_ is None else _stored_run(study, definition, id_, server, storage)
    with as_invalid_input(str(study)):
        check_rules(definition)
        # A stored study may have been narrowed past its baseline.
        if not (stored or (known and known.baseline == definition.baseline)):
            check_baseline(definition)
        print(f"Study {definition.name}: {_describe_plan(definition)}")
    usual = {} if baseline_point(definition, SearchSpace.of(definition)) is None else definition.baseline
    design, row = choose_design(definition, stored.values if stored else usual, settings or [])
    _show("Design", [f"{name} = {value}" for name, value in design.items()])
    if unplaced := unplaced_variables(simulators.values(), definition, free_variables(definition)):
        # One analysis may well not depend on them.
        hint = "" if analyses else " (is a {{placeholder}} missing?)"
        _show(f"In no template{hint}", unplaced)
    trial = _Trial(definition, design, row, stored, is_compared=not settings)
    broken = SearchSpace.of(definition).broken_rule(row)
    concerns = [f"this design breaks {broken!r}, so the study would not try it"] if broken else []
    concerns += resting_warnings(definition)
    failures = []
    for name, simulator in simulators.items():
        if name:
            print(f"\n== Analysis {name} ==")
        try:
            trial.run(simulator, concerns)
        except SimulationError as error:
            failures.append(f"{name}: {error}" if name else str(error))
        concerns = []
    if failures:
        raise SimulationError("\n".join(failures))


@dataclass
class _Trial:
    """One design, as it goes through the simulators."""

    definition: StudyDefinition
    design: dict[str, Value]
    row: Floats
    stored: Run | None
    is_compared: bool  # with what is stored
    read: dict[str, float] = field(default_factory=dict)  # from the real analyses so far

    def run(self, simulator: Simulator, concerns: list[str]) -> None:
        stored = self.stored
        number, attempt = (stored.id, stored.attempts + 1) if stored else (1, 1)
        candidate = Candidate(number, self.design, attempt, simulator.analysis)
        folder = simulator.new_folder(candidate)
        try:
            _write_inputs(simulator, folder, candidate)
            concerns += unfilled_placeholders(simulator, folder, self.design)
            _show("Running", [shlex.join(step.render(folder, self.design)) for step in simulator.steps])
            seconds = _execute(simulator, folder, candidate, concerns)
            self._read(simulator, folder, concerns)
        except SimulationError as error:
            require_room(folder, has_failed=True)
            raise SimulationError(explain_failure(str(error), folder, kept=True)) from None
        finally:
            _show("Warnings", concerns)
        verdict = f"The simulator works, and took {seconds:.3g} s"
        if concerns:
            verdict = (
                f"The run ended after {seconds:.3g} s, with {counted(len(concerns), 'warning')} to look into"
            )
        print(f"\n{verdict}. Its files are in {folder}")

    def _read(self, simulator: Simulator, folder: Path, concerns: list[str]) -> None:
        definition, readings = self.definition, simulator.read_outputs(folder, threading.Event())
        _show("Read", _describe_readings(readings, definition, folder), most=3 * _MOST_LINES)
        known = self.read | readings.values
        if simulator.analysis not in definition.analysis_set.stand_ins:
            self.read = known
        computed = _compute(definition, self.row, known, foreign_outputs(definition, simulator.analysis))
        _show(
            "Computed", [f"{n} = {value}  ({_roles(definition, n, value)})" for n, value in computed.items()]
        )
        _show("Notes", readings.notes)
        if self.stored and self.is_compared:
            for run in self.stored.runs if simulator.analysis else [self.stored]:
                if run.analysis == simulator.analysis:
                    _show(f"Stored for run {run.id}", _compare(run, readings.values))
        concerns += simulator.outputs.concerns(readings)
        concerns += [
            f"failure_pattern searches {file}, which was not written"
            for file in simulator.logs(folder, threading.Event()).unwritten()
        ]
        simulator.require_outputs(readings)
        concerns += _check_formulas(definition, computed, known)


def _stored_run(
    file: Path, definition: StudyDefinition, number: int, server: str | None, storage: str | None
) -> Run:
    with open_for_file(file, server, storage) as client:
        return _find_stored(client, file, definition).run(number)


def _look_for_study(
    file: Path, definition: StudyDefinition, server: str | None, storage: str | None
) -> StudyDefinition | None:
    """The study may well be missing, so there is no wait for a server that only the environment names."""
    if not (server or storage) and default_storage(file).exists():
        storage = str(default_storage(file))
    if server or storage:
        with suppress(ManypeaksError), open_for_file(file, server, storage) as client:
            return _find_stored(client, file, definition).definition
    return None


def _find_stored(client: Client, file: Path, definition: StudyDefinition) -> Study:
    study = client.get_study(definition.name)
    note_differences(file, definition, study.status())
    return study


def _compute(
    definition: StudyDefinition, design: Floats, outputs: Mapping[str, float], foreign: set[str]
) -> dict[str, float]:
    """The formulas that the server would store as outputs, as far as this analysis completes them."""
    formulas, names = definition.formula_set, []
    for name in definition.formulas:
        inputs = set(formulas.raw_inputs(name))
        is_due = inputs - foreign and inputs & foreign <= outputs.keys()
        if is_due or (not inputs and name in definition.scored_outputs):
            names.append(name)
    columns = formulas.evaluate(
        design[None], {name: np.array([value]) for name, value in outputs.items()}, names
    )
    return {name: float(column[0]) for name, column in columns.items()}


def _check_formulas(
    definition: StudyDefinition, computed: dict[str, float], read: Mapping[str, float]
) -> Iterator[str]:
    for name in (name for name, value in computed.items() if not math.isfinite(value)):
        problem = explain_non_finite(definition, name, {**read, **computed})
        if name in definition.scored_outputs:
            raise SimulationError(problem)
        yield problem


def _compare(stored: Run, values: Mapping[str, float]) -> list[str]:
    lines = [
        f"{name} = {value}  ({'the same' if values[name] == value else f'now {values[name]}'})"
        for name, value in stored.outputs.items()
        if name in values
    ]
    return [
        *lines,
        *stored.error.splitlines()[:1],
        "The study is unchanged; `manypeaks retry` replaces an outcome.",
    ]


def _describe_plan(definition: StudyDefinition) -> str:
    from manypeaks.core.algorithms.choosing.planning import complete_choice, shape_of

    choice = complete_choice(definition.algorithm, shape_of(definition), definition.budget)
    return f"{describe_method(choice)}, budget {definition.budget}"


def _execute(simulator: Simulator, folder: Path, candidate: Candidate, concerns: list[str]) -> float:
    """Returns the seconds that it took."""
    if simulator.settings.queue:
        return execute_once(simulator, folder, candidate, lambda job: print(f"  as job {job}", flush=True))
    start = time.monotonic()
    concerns += simulator.execute(folder, candidate, threading.Event())
    return time.monotonic() - start


def _write_inputs(simulator: Simulator, folder: Path, candidate: Candidate) -> None:
    inputs = simulator.inputs
    simulator.write_inputs(folder, candidate)
    if inputs.design_file not in inputs.decks:
        _show(
            f"Wrote {inputs.design_file}",
            decode_text((folder / inputs.design_file).read_bytes()).splitlines(),
        )
    for name, deck in inputs.decks.items():
        lines = deck.template.filled_lines(candidate.values)
        _show(
            f"Wrote {name}",
            [f"{number:>4}| {line}" for number, line in lines.items()] or ["(no placeholders)"],
        )
    for verb, sources in (("Copied", inputs.copies), ("Linked", inputs.links)):
        _show(verb, list(sources))


def _describe_readings(readings: Readings, definition: StudyDefinition, folder: Path) -> list[str]:
    lines = [f"{name}: {problem}" for name, problem in readings.problems.items()]
    quoted = _quote_sources(readings.sources.values(), folder)
    for name, value in readings.values.items():
        roles = (
            "a formula takes its place" if name in definition.formulas else _roles(definition, name, value)
        )
        source = readings.sources[name]
        among = f"; {source.count:,} values" if source.count > 1 else ""
        lines.append(f"{name} = {value}  ({roles}; from {describe_file(source.file)}{among})")
        lines.append(
            f"{source.line:>4}| {shorten(quoted.get((source.file, source.line), ''), _LONGEST_QUOTE)}"
        )
    return lines


def _roles(definition: StudyDefinition, name: str, value: float) -> str:
    roles: list[str] = [definition.objectives[name]] if name in definition.objectives else []
    if constraint := definition.constraints.get(name):
        roles.append(_describe_constraint(constraint, value))
    return "; ".join(roles or ["stored"])


def _quote_sources(sources: Collection[Source], folder: Path) -> dict[tuple[str, int], str]:
    quoted: dict[tuple[str, int], str] = {}
    for file in {source.file for source in sources}:
        wanted = {source.line for source in sources if source.file == file}
        lines = islice(TextFile(folder / file).lines(), max(wanted))
        quoted |= {(file, number): line.rstrip() for number, line in lines if number in wanted}
    return quoted


def _describe_constraint(constraint: Constraint, value: float) -> str:
    low = -math.inf if constraint.min is None else constraint.min
    high = math.inf if constraint.max is None else constraint.max
    bounds = ", ".join(
        f"{word} {bound:g}" for word, bound in (("min", low), ("max", high)) if math.isfinite(bound)
    )
    return f"{bounds}: {'met' if low <= value <= high else 'violated'}"


def _show(heading: str, lines: list[str], most: int = _MOST_LINES) -> None:
    more = [f"... and {len(lines) - most} more"] if len(lines) > most else []
    if shown := "".join(f"\n  {line}" for line in lines[:most] + more):
        print(printable(f"\n{heading}{shown}"), flush=True)
