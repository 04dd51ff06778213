"""Builds a simulator from a study file, and finds every fault that can be found before a run."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import as_invalid_input
from manypeaks.client.formats.study_file import StudyFile
from manypeaks.client.worker.simulator import dakota
from manypeaks.client.worker.simulator.command import load_step
from manypeaks.client.worker.simulator.fingerprint import Fingerprinter
from manypeaks.client.worker.simulator.inputs import Inputs, beside, design_as_json
from manypeaks.client.worker.simulator.outputs import OutputReader
from manypeaks.client.worker.simulator.settings import SimulatorSettings
from manypeaks.client.worker.simulator.sharing import table_of
from manypeaks.client.worker.simulator.simulator import Simulator
from manypeaks.client.worker.simulator.templates import Template
from manypeaks.core.definition import SETTINGS, StudyDefinition
from manypeaks.core.definition.validation import parse_table
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError


def load_simulators(
    study_file: StudyFile, analyses: Sequence[str] = (), *, runs_folder: Path | None = None
) -> dict[str | None, Simulator]:
    """Those of these analyses. Without any named, all that the file has; None is one for whole designs."""
    stated, tables = study_file.definition.analysis_set, study_file.analysis_tables
    with as_invalid_input():
        names: list[str | None] = [stated.check_name(name, "--analysis") for name in analyses]
    # One command for all analyses is run once for each design, and not once for each of them.
    if not names and tables:
        names = [name for name in stated.names if name in tables or name in stated.real]
    return {name: load_simulator(study_file, name, runs_folder=runs_folder) for name in names or [None]}


def load_simulator(
    study_file: StudyFile, analysis: str | None = None, *, runs_folder: Path | None = None
) -> Simulator:
    """One simulator of a study file, or `InvalidInputError` naming the key at fault and the remedy.

    Runs go in `runs_folder`, else where the study file says, else in `<its stem>.runs` beside it.
    """
    with as_invalid_input(str(study_file.path)), _under(partial(_home, study_file, analysis)):
        table = _table(study_file, analysis)
        _check_stray_settings(table)
        settings = parse_table(SimulatorSettings, table)
        folder = study_file.path.parent
        runs = runs_folder or beside(folder, settings.runs_folder or f"{study_file.path.stem}.runs")
        return _build(settings, study_file, analysis, Path(os.path.normpath(runs.absolute())))


def _table(file: StudyFile, analysis: str | None) -> object:
    shared, own = file.simulator_table, file.analysis_tables.get(analysis or "")
    if shared is None and own is None:
        home = "one" if analysis else "a [simulator] table"
        raise InputError("", f'is missing; add {home} with command = ["python", "model.py"]')
    if own is None and analysis in file.definition.analysis_set.stand_ins:
        raise InputError("", "is missing; a stand-in is run only if it has one of its own")
    if not analysis or not isinstance(shared, Mapping | None):
        return shared
    return table_of(analysis, file.definition, shared or {}, {} if own is None else own)


def _home(file: StudyFile, analysis: str | None, field: str) -> str:
    """The table in which the user wrote a faulty key, or should have."""
    shared, own = file.simulator_table, file.analysis_tables.get(analysis or "", {})
    is_shared = not isinstance(shared, Mapping | None) or _depth(shared, field) > _depth(own, field)
    return f"analyses.{analysis}.simulator" if analysis and not is_shared else "simulator"


def _depth(table: object, field: str) -> int:
    """How many of a field's keys a table has."""
    for key, inner in table.items() if isinstance(table, Mapping) else ():
        if f"{field}.".startswith(f"{key}."):
            return 1 + _depth(inner, field[len(key) + 1 :])
    return 0


def _check_stray_settings(table: object) -> None:
    """In TOML, a line added at the end of the file belongs to its last table."""
    for key in SETTINGS:
        if isinstance(table, dict) and key in table:
            raise InputError(key, "belongs to the whole study; move it to the top of the file, beside `name`")


@contextmanager
def _under(place: str | Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        key = place if isinstance(place, str) else place(error.field)
        raise InputError(f"{key}.{error.field}" if error.field else key, error.problem) from None


def _build(settings: SimulatorSettings, study_file: StudyFile, analysis: str | None, runs: Path) -> Simulator:
    definition, file = study_file.definition, study_file.path
    variables, folder = given_values(definition), file.parent
    inputs = Inputs(settings, variables, folder, runs, _design_renderer(settings, definition, analysis))
    environment = {}
    for name, text in settings.environment.items():
        with _under(f"environment.{name}"):
            environment[name] = Template(text, variables)
    commands = [
        dakota.with_file_names(step, settings.dakota) if settings.dakota else step
        for step in settings.command
    ]
    with _under("command"):
        path = settings.environment.get("PATH")
        steps = tuple(
            load_step(words, variables, folder, inputs, path, number if len(commands) > 1 else None)
            for number, words in enumerate(commands, 1)
        )
    return Simulator(
        settings=settings,
        study_file=file,
        runs_folder=runs,
        inputs=inputs,
        steps=steps,
        stdin=_find_stdin(settings.stdin, folder, inputs) if settings.stdin else None,
        environment=environment,
        outputs=OutputReader(settings, definition, folder, analysis),
        fingerprinter=Fingerprinter.of(settings, inputs, steps, file, runs),
        analysis=analysis,
    )


def given_values(definition: StudyDefinition) -> dict[str, Variable]:
    """What a simulator is given: the variables, and for each formula of them a variable of its kind."""
    formulas = definition.formula_set
    return definition.variables | {
        name: Variable(min=1, max=1, type="integer" if name in formulas.whole else "continuous")
        for name in formulas.of_variables
    }


def _design_renderer(
    settings: SimulatorSettings, definition: StudyDefinition, analysis: str | None
) -> Callable[[Candidate], str]:
    if settings.dakota is None:
        return design_as_json
    responses = dakota.response_names(settings, definition, analysis)
    driver = "_".join(settings.command[0][0].split())
    return dakota.ParametersFile(settings.dakota, given_values(definition), responses, driver).render


def _find_stdin(name: str, study_folder: Path, inputs: Inputs) -> Path:
    if inputs.provides(name):
        return Path(name)
    if not os.access(study_folder / name, os.R_OK):
        raise InputError(
            "stdin", f"{name!r} is neither a template nor a file in {study_folder}; check the name"
        )
    return study_folder / name
