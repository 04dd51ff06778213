"""The exceptions that the client raises."""

from collections.abc import Iterator
from contextlib import contextmanager

from manypeaks.core.errors import InputError


class ManypeaksError(Exception):
    """The base of every error. Its message is meant for the user."""


class InvalidInputError(ManypeaksError, ValueError):
    """A definition, file or request makes no sense. Nothing was changed."""


class StudyNotFoundError(ManypeaksError, LookupError):
    """No study has this name."""


class StudyConflictError(ManypeaksError):
    """A different study has this name."""


class StudyPausedError(ManypeaksError):
    """The study paused itself after a streak of failures."""


class AuthenticationError(ManypeaksError):
    """The server wants a token, or another one."""


class ServerUnavailableError(ManypeaksError):
    """The server, or its storage, did not answer in time."""


class SimulationError(ManypeaksError):
    """One run of a simulator failed. The message is stored as the reason."""


class NoFaultError(SimulationError):
    """A run failed through no fault of its design, as for a missing licence. It costs no budget."""


class MissingLibraryError(ManypeaksError, ImportError):
    """An optional library is not installed."""


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Say what to install, if an import in this block finds no module."""
    try:
        yield
    except ModuleNotFoundError as error:
        remedy = f"install manypeaks with its `{extra}` extra: pip install '.[{extra}]'"
        raise MissingLibraryError(f"this needs the package {error.name}; {remedy}") from None


@contextmanager
def as_invalid_input(source: str = "") -> Iterator[None]:
    """Report the core's `InputError` as the client's own, after the name of the file at fault."""
    try:
        yield
    except InputError as error:
        raise InvalidInputError(f"{source}: {error}" if source else str(error)) from None
