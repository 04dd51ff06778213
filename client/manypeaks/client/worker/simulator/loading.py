"""Builds a simulator from a study file, and finds every fault that can be found before a run."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
from manypeaks.client.worker.simulator.simulator import Simulator
from manypeaks.client.worker.simulator.templates import Template
from manypeaks.core.definition import SETTINGS, StudyDefinition
from manypeaks.core.definition.validation import parse_table
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError


def load_simulator(study_file: StudyFile, *, runs_folder: Path | None = None) -> Simulator:
    """The simulator of a study file, or `InvalidInputError` naming the key at fault and the remedy.

    Runs go in `runs_folder`, else where the study file says, else in `<its stem>.runs` beside it.
    """
    with as_invalid_input(str(study_file.path)), _under("simulator"):
        if study_file.simulator_table is None:
            raise InputError("", 'is missing; add a [simulator] table with command = ["python", "model.py"]')
        _check_stray_settings(study_file.simulator_table)
        settings = parse_table(SimulatorSettings, study_file.simulator_table)
        folder = study_file.path.parent
        runs = runs_folder or beside(folder, settings.runs_folder or f"{study_file.path.stem}.runs")
        return _build(
            settings, study_file.definition, study_file.path, Path(os.path.normpath(runs.absolute()))
        )


def _check_stray_settings(table: object) -> None:
    """In TOML, a line added at the end of the file belongs to its last table."""
    for key in SETTINGS:
        if isinstance(table, dict) and key in table:
            raise InputError(key, "belongs to the whole study; move it to the top of the file, beside `name`")


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}.{error.field}" if error.field else key, error.problem) from None


def _build(settings: SimulatorSettings, definition: StudyDefinition, file: Path, runs: Path) -> Simulator:
    variables, folder = given_values(definition), file.parent
    inputs = Inputs(settings, variables, folder, runs, _design_renderer(settings, definition))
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
        outputs=OutputReader(settings, definition, folder),
        fingerprinter=Fingerprinter.of(settings, inputs, steps, file, runs),
    )


def given_values(definition: StudyDefinition) -> dict[str, Variable]:
    """What a simulator is given: the variables, and for each formula of them a variable of its kind."""
    formulas = definition.formula_set
    return definition.variables | {
        name: Variable(min=1, max=1, type="integer" if name in formulas.whole else "continuous")
        for name in formulas.of_variables
    }


def _design_renderer(settings: SimulatorSettings, definition: StudyDefinition) -> Callable[[Candidate], str]:
    if settings.dakota is None:
        return design_as_json
    responses = dakota.response_names(settings, definition)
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
