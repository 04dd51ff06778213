"""`optimize`: a whole study in one call."""

import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from manypeaks.client.connection import Definition, open_storage, to_definition
from manypeaks.client.designs import Result
from manypeaks.client.errors import InvalidInputError, ManypeaksError, as_invalid_input
from manypeaks.client.watching import Callback, watching
from manypeaks.client.wire.arguments import is_whole
from manypeaks.client.wire.transport import RESTART_SECONDS
from manypeaks.client.worker.attempts import PythonModel, outputs_of
from manypeaks.client.worker.loop import Crew, Worker
from manypeaks.client.worker.starting import create_or_resume, is_private_storage, raise_if_all_failed
from manypeaks.core.definition import StudyDefinition

Model = Callable[[dict[str, Any]], Mapping[str, Any]]


class _CallingThread(Executor):
    """Suits debuggers, Ctrl-C and libraries that are not thread-safe."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


def optimize(
    simulate: Model | Mapping[str, Model],
    definition: Definition,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    storage: str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Result:
    """Run a study to its end, with no server to start, and return the best set.

    `simulate` takes a design's values and returns its outputs. An exception fails that candidate alone.
    A study with analyses also takes a function for each, by name; a stand-in without one is not run.
    `workers` runs go at once, in threads or on any `concurrent.futures` executor. With `storage`, a path or
    a PostgreSQL URL, the study is kept, and the same call resumes it. `callback` gets a `Progress` after
    each run, and stops the study by returning True. `progress` is a bar, by default where a person watches.
    """
    if not (callback is None or callable(callback)):
        raise InvalidInputError("callback: give a function that takes the progress, and returns True to stop")
    checked, slots = to_definition(definition), _count_slots(workers, executor)
    models = _models(simulate, checked)
    with ExitStack() as stack:
        storage = os.fspath(storage or stack.enter_context(_temporary_storage(checked.name)))
        client = stack.enter_context(open_storage(storage, own=True))
        study = create_or_resume(client, checked, is_sole_worker=is_private_storage(storage))
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(slots) if slots > 1 else _CallingThread())
        crew = Crew(models, executor, lambda: slots)
        worker = Worker(study, crew, retry_seconds=RESTART_SECONDS, definition=checked)
        with watching(study, callback, progress, crew.stop) as on_round:
            worker.run(on_round, is_prompt=callback is not None)
        raise_if_all_failed(status := study.status())
        for warning in (*status.warnings, *(result := study.result()).warnings):
            logging.getLogger(__name__).warning("warning: %s", warning)
        return result


def _models(
    simulate: Model | Mapping[str, Model], definition: StudyDefinition
) -> dict[str | None, PythonModel]:
    given: dict[str | None, Model] = {}
    if callable(simulate) or not isinstance(simulate, Mapping):
        given[None] = simulate
    elif not definition.analyses:
        raise InvalidInputError("simulate: the study has no analyses, so give one function for whole designs")
    else:
        with as_invalid_input():
            for name, function in simulate.items():
                given[definition.analysis_set.check_name(str(name), "simulate")] = function
        for name in (name for name in definition.analysis_set.real if name not in given):
            raise InvalidInputError(f"simulate: has no function for the analysis {name!r}; add one")
    for analysis in (name for name, function in given.items() if not callable(function)):
        field = f"simulate[{analysis!r}]" if analysis else "simulate"
        raise InvalidInputError(f"{field}: give a function from a dict of values to a dict of outputs")
    owners = definition.analysis_set.owners if definition.analyses else {}
    return {
        name: PythonModel(function, outputs_of(definition, name), owners) for name, function in given.items()
    }


@contextmanager
def _temporary_storage(name: str) -> Iterator[Path]:
    """Removed afterwards, unless an error would take results with it."""
    storage = Path(tempfile.mkdtemp(prefix="manypeaks-"), "study.db")
    completed = 0
    try:
        yield storage
    except BaseException as error:
        with suppress(ManypeaksError), open_storage(storage, own=False) as client:
            status = client.get_study(name).status()
            if completed := sum(one.completed for one in status.analyses.values()) or status.completed:
                error.add_note(f"{completed} results are kept. To resume, pass storage={str(storage)!r}.")
        raise
    finally:
        if not completed:
            shutil.rmtree(storage.parent, ignore_errors=True)


def _count_slots(workers: int | None, executor: Executor | None) -> int:
    if workers is None:
        # The standard library's pools have no public size.
        return 1 if executor is None else int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
    if not is_whole(workers) or workers < 1:
        raise InvalidInputError(f"workers: is {workers!r}; give a whole number from 1")
    return int(workers)
