"""`manypeaks run` and `manypeaks work`."""

import shlex
import signal
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from manypeaks.cli.options import (
    AnalysesOption,
    MoreNames,
    ServerOption,
    StorageOption,
    StudyFileArgument,
    choose_place,
    default_storage,
    join_names,
    note,
    note_differences,
)
from manypeaks.cli.web import (
    CertificateOption,
    InsecureOption,
    KeyOption,
    ReadTokenOption,
    find_access,
    showing_dashboard,
)
from manypeaks.client.connection import connect, private_server
from manypeaks.client.errors import (
    InvalidInputError,
    SimulationError,
    StudyNotFoundError,
    StudyPausedError,
    as_invalid_input,
)
from manypeaks.client.formats.study_file import load_study_file
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.client.views.digest import counted, describe_stop
from manypeaks.client.views.findings import try_to_explain
from manypeaks.client.views.margins import read_limits
from manypeaks.client.views.terminal.findings import print_brief_explanation
from manypeaks.client.views.terminal.progress import showing_progress
from manypeaks.client.views.terminal.summary import describe_method, print_result, print_warnings
from manypeaks.client.worker.crews import Simulators, dask_crew, local_crew
from manypeaks.client.worker.loop import Crew, Worker
from manypeaks.client.worker.queue.tickets import stranded_jobs
from manypeaks.client.worker.simulator import Simulator, load_simulators
from manypeaks.client.worker.simulator.keeping import Sweeper, sweeping
from manypeaks.client.worker.simulator.settings import USE_A_QUEUE
from manypeaks.client.worker.starting import create_or_resume, is_private_storage, raise_if_all_failed
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import shorten
from manypeaks.v1.records import changed_parts

_FIRST_CONTACT_SECONDS = 30.0
_OUTAGE_SECONDS = 3_600.0

RunsFolderOption = Annotated[
    Path | None,
    typer.Option(envvar="MANYPEAKS_RUNS_FOLDER", help="Where each run gets its folder. Default: STUDY.runs."),
]
RetryOption = Annotated[
    float | None,
    typer.Option(
        min=0,
        envvar="MANYPEAKS_RETRY_SECONDS",
        help="Give up on a server that is down for so long. Default: 30 at the start, then 3600.",
    ),
]


def run(
    study_file: StudyFileArgument,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10_000,
            envvar="MANYPEAKS_WORKERS",
            help="Runs at once. Default: 1, or the Dask cluster's size.",
        ),
    ] = None,
    budget: Annotated[int | None, typer.Option(help="Use this budget in place of the file's.")] = None,
    storage: StorageOption = None,
    server: ServerOption = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask scheduler.")
    ] = None,
    runs_folder: RunsFolderOption = None,
    retry_seconds: RetryOption = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the dashboard and JSON here while it runs.")
    ] = None,
    read_token_file: ReadTokenOption = None,
    insecure: InsecureOption = False,
    tls_cert: CertificateOption = None,
    tls_key: KeyOption = None,
) -> None:
    """Optimise a study and show the best designs. Run again, it resumes.

    Without --server or --storage, the study is kept beside its file: STUDY.db.
    """
    file = load_study_file(study_file)
    simulators = load_simulators(file, runs_folder=runs_folder)
    with as_invalid_input("--budget"):
        definition = file.definition if budget is None else file.definition.with_settings({"budget": budget})
    server, storage = choose_place(server, storage)
    storage = storage or str(default_storage(study_file))
    place = connect(server, retry_seconds=retry_seconds) if server else private_server(storage)
    with place as client, ExitStack() as stack:
        stated = definition
        if definition.budget > file.definition.budget:
            with suppress(StudyNotFoundError):
                client.get_study(definition.name)
                stated = file.definition  # so that a revision does not take the file's budget for a cut
        study = create_or_resume(client, stated, is_sole_worker=not server and is_private_storage(storage))
        status = study.status() if budget is None else study.update(budget=budget)
        if http:
            access = find_access(read_token_file, insecure, tls_cert, tls_key)
            stack.enter_context(showing_dashboard(client, study.name, http, access, run_of=study_file))
        _log().print(_opening(status))
        if definition.budget < status.budget and status.state not in ("finished", "exhausted"):
            _log().print(
                f"A study file only raises the budget. To lower it, pass --budget {definition.budget}."
            )
        _simulate(study, definition, simulators, _crew(simulators, study, workers, dask), retry_seconds)
        status = study.status()
        _require_a_result(status)
        console = Console()
        console.print(_closing(status), markup=False, highlight=False, emoji=False)
        result = study.result()
        print_result(console, result, status.definition, read_limits(study))
        console.print()
        print_brief_explanation(console, try_to_explain(study, result), status.definition)
        print_warnings(console, status)


def work(
    study_file: StudyFileArgument,
    more: MoreNames = None,
    analyses: AnalysesOption = None,
    server: ServerOption = None,
    workers: Annotated[
        int, typer.Option(min=1, max=10_000, envvar="MANYPEAKS_WORKERS", help="Runs at once.")
    ] = 1,
    runs_folder: RunsFolderOption = None,
    retry_seconds: RetryOption = None,
) -> None:
    """Simulate a server's designs until the study is finished. Creates the study if it is missing."""
    file = load_study_file(study_file)
    simulators = load_simulators(file, join_names(analyses, more), runs_folder=runs_folder)
    patience = _FIRST_CONTACT_SECONDS if retry_seconds is None else retry_seconds
    with connect(server, retry_seconds=patience) as client:
        study = client.create_study(file.definition)
        note_differences(study_file, file.definition, status := study.status())
        _log().print(_opening(status))
        crew = _crew(simulators, study, workers)
        _simulate(study, file.definition, simulators, crew, retry_seconds, is_limited=bool(analyses))
        _require_a_result(status := study.status())
        _log().print(_closing(status))


def _crew(
    simulators: Simulators, study: Study, workers: int | None, dask: str | None = None
) -> AbstractContextManager[Crew]:
    stop = threading.Event()
    if dask and any(simulator.settings.queue for simulator in simulators.values()):
        raise InvalidInputError("--dask cannot go with [simulator.queue]; keep one of them")
    if dask:
        return dask_crew(simulators, dask, workers, stop)
    return local_crew(simulators, study.uid, workers or 1, stop)


def _log() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _simulate(
    study: Study,
    definition: StudyDefinition,
    simulators: Simulators,
    hired: AbstractContextManager[Crew],
    retry_seconds: float | None,
    *,
    is_limited: bool = False,
) -> None:
    patience = _OUTAGE_SECONDS if retry_seconds is None else retry_seconds
    status, first = study.status(), next(iter(simulators.values()))
    for simulator in simulators.values():
        _note_other_setups(status, simulator)
    if any(Path(step.program).name == "sbatch" for one in simulators.values() for step in one.steps):
        note(f"`sbatch --wait` loses track of its jobs when this worker stops; {USE_A_QUEUE}")
    if stranded := stranded_jobs(first.runs_folder, study.uid, [*simulators, *status.analyses]):
        note(
            f"the jobs in {shorten(', '.join(stranded), 300)} were submitted for other analyses than these. "
            "A worker with the earlier study file takes them up."
        )
    with ExitStack() as stack:
        if any(simulator.settings.keep_runs == "best" for simulator in simulators.values()):
            most_bytes = 1e9 * first.settings.keep_gigabytes
            stack.enter_context(sweeping(Sweeper(study.with_retry_seconds(0), first.runs_folder, most_bytes)))
        crew = stack.enter_context(hired)
        stack.enter_context(_stopping_on_signals(crew.stop))
        stack.enter_context(showing_progress(study, _log()))
        worker = Worker(
            study,
            crew,
            retry_seconds=patience,
            outbox_folder=first.runs_folder,
            definition=definition,
            is_limited=is_limited,
            demoted=_demoted_setups(status, simulators),
        )
        try:
            worker.run()
        except StudyPausedError as error:
            remedy = "`manypeaks check` runs one design. `manypeaks resume` goes on without a retry."
            raise StudyPausedError(f"{error}\n{remedy}") from None


def _demoted_setups(status: Status, simulators: Simulators) -> dict[str, str]:
    """The fingerprints that are one stand-in's alone, each with its name."""
    setups = [replace(one.fingerprinter.setup(), analysis=name) for name, one in simulators.items()]
    users: defaultdict[str, set[str | None]] = defaultdict(set)
    for setup in (*setups, *status.setups):
        users[setup.fingerprint].add(setup.analysis)
    stand_ins = status.definition.analysis_set.stand_ins
    return {
        fingerprint: name for name in stand_ins for fingerprint, names in users.items() if names == {name}
    }


def _note_other_setups(status: Status, simulator: Simulator) -> None:
    own = simulator.fingerprinter.setup()
    # A simulator of whole designs runs every real analysis.
    analyses = [simulator.analysis] if simulator.analysis else [None, *status.definition.analysis_set.real]
    for other in status.setups:
        if other.fingerprint != own.fingerprint and other.analysis in analyses:
            parts = shorten(", ".join(changed_parts([own.parts, other.parts])), 500) if other.parts else ""
            command = ["manypeaks", "retry", status.name, "--setup", other.fingerprint]
            command += ["--analysis", other.analysis] if other.analysis else []
            results = counted(other.results, "result") + (f" of {other.analysis!r}" if other.analysis else "")
            note(
                f"{parts or 'the simulator'} changed after {results}. "
                f"If that alters them, have those designs simulated again: {shlex.join(command)}"
            )


def _require_a_result(status: Status) -> None:
    try:
        raise_if_all_failed(status)
    except SimulationError as error:
        remedy = "Mend the cause (`manypeaks check` runs one design), then `manypeaks retry` and run again."
        raise SimulationError(f"{error}\n{remedy}") from None


@contextmanager
def _stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """Let the worker end its runs and send what it has, then exit as the signal asks."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        received.append(number)
        # The interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()
        if len(received) > 2:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    if received:
        _log().print("Stopped. The same command resumes the study.")
        raise typer.Exit(128 + received[0])


def _opening(status: Status) -> str:
    choice = status.definition.algorithm
    chosen = " (chosen by the server)" if status.algorithm_chosen_by_server else ""
    start = (
        f"Resuming {status.name} at {round(status.spent, 1)} of"
        if status.spent
        else f"Starting {status.name}:"
    )
    search = f"{describe_method(choice)}{chosen}, seed {status.definition.seed}"
    return f"{start} {status.budget} simulations; {search}."


def _closing(status: Status) -> str:
    ending = "has tried every possible design" if status.state == "exhausted" else "is finished"
    counts = f"{status.name} {ending}: {status.completed} simulations completed, {status.failed} failed."
    if status.analyses:
        runs = ", ".join(f"{one.completed} of {name}" for name, one in status.analyses.items())
        counts = f"{status.name} {ending} after {status.spent:.1f} of {status.budget} simulations.\n"
        counts += f"Runs completed: {runs}; {status.failed} failed."
    if reached := describe_stop(status):
        return f"{counts}\nIt stopped because {reached}. To go on, change [stop] or use `manypeaks resume`."
    return counts
