"""Finds the set-up mistakes by which a design never reaches the solver. They raise no error in a run."""

import contextlib
import os
from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path

from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.patterns import find_all
from manypeaks.client.worker.simulator.inputs import beside
from manypeaks.client.worker.simulator.simulator import Simulator
from manypeaks.client.worker.simulator.templates import Template
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import shorten

_PLACEHOLDER = r"\{\{([^{}\n]{1,200})\}\}"
# A linked folder may be a whole library of meshes.
_LARGEST_DECK = 2**28
_MOST_FILES = 10_000


def unplaced_variables(
    simulators: Collection[Simulator], definition: StudyDefinition, variables: Collection[str]
) -> list[str]:
    """Those that have no placeholder, neither their own nor a formula's, if the study has templates."""
    decks = [deck.template for one in simulators for deck in one.inputs.decks.values()]
    words = [word for one in simulators for step in one.steps for word in step.arguments]
    texts = [*decks, *words, *(text for one in simulators for text in one.environment.values())]
    placed = {name for text in texts if isinstance(text, Template) for name in text.names}
    placed |= {
        need
        for name in placed & definition.formulas.keys()
        for need in definition.formula_set.program.needs_of(name)
    }
    return [name for name in variables if decks and name not in placed]


def unfilled_placeholders(simulator: Simulator, folder: Path, variables: Collection[str]) -> Iterator[str]:
    """A concern for each file that reaches the solver as it is, though it holds a variable's placeholder."""
    for path in dict.fromkeys(_files_fed(simulator, folder)):
        with contextlib.suppress(OSError):
            for found in find_all(path, _PLACEHOLDER) if path.stat().st_size < _LARGEST_DECK else ():
                written = found.match[1].strip()
                if match_names(variables, [written, written.rpartition(":")[0].strip()]):
                    name = path.relative_to(folder) if path.is_relative_to(folder) else path.name
                    problem = f"{name} line {found.line} still holds {shorten(found.match[0])}"
                    yield f"{problem}; list the file under `templates`, and give the solver the filled one"
                    break


def _files_fed(simulator: Simulator, folder: Path) -> Iterator[Path]:
    """The study's files that the command names, and those that are copied or linked in."""
    words = [
        word for step in simulator.steps for word in (step.program, *step.arguments) if isinstance(word, str)
    ]
    named = [folder / text for word in words for text in (word, word.partition("=")[2])]
    tops = [folder / name for name in (*simulator.inputs.copies, *simulator.inputs.links)]
    brought = islice(chain(tops, *(top.rglob("*") for top in tops if top.is_dir())), _MOST_FILES)
    # A wildcard brings the templates and the study file along, though no solver reads them.
    sources = {
        beside(simulator.study_folder, source).name for source in simulator.settings.templates.values()
    }
    brought_for_use = (path for path in brought if path.name not in {*sources, simulator.study_file.name})
    filled = {folder / name for name in simulator.inputs.decks}
    for path in chain(named, [folder / (simulator.stdin or "")], brought_for_use):
        is_own = path.is_relative_to(folder) or path.is_relative_to(simulator.study_folder)
        if is_own and path not in filled and os.path.isfile(path):  # noqa: PTH113 - Path's raises for a long name
            yield path
