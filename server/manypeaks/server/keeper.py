"""Applies commands to one stored study, several to a commit."""

import logging
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from manypeaks.core.errors import InputError
from manypeaks.server.errors import NotFoundError, ServerError, StorageError
from manypeaks.server.storage.session import Session, StaleSessionError
from manypeaks.server.storage.store import Store
from manypeaks.server.study.ledger.standing import is_paused_by_failures
from manypeaks.server.study.state import Study

logger = logging.getLogger(__name__)

_MOST_LIGHT_COMMANDS = 2  # a Tell and its Ask
# A turn that has taken so long starts no further Ask, which would hold up the replies that are ready.
_LONG_TURN_SECONDS = 0.1


@dataclass(eq=False)
class Command:
    """An operation, and after its turn the outcome."""

    operation: Callable[[Study], Any]
    uid: str = ""  # keeps the results of a deleted study out of a new one with its name
    # An Ask goes after the others, so that it never reissues what a queued renewal or result would save.
    goes_last: bool = False
    # For an Ask that would rather wait: whether a value is worth replying with.
    is_worth_sending: Callable[[Any], bool] | None = None
    # Whether it would take next to no time on this study: few rows, and no costly step of the algorithm.
    is_light: Callable[[Study], bool] | None = None
    wait: float = 0.0  # for how many seconds
    kind: Hashable = None  # if one Ask must wait, so must the others of its kind
    request_id: str = ""  # whose receipt it will look for
    value: Any = None
    error: Exception | None = None

    @property
    def is_settled(self) -> bool:
        return bool(self.error or self.is_worth_sending is None or self.is_worth_sending(self.value))


class _BrokenCommandError(Exception):
    """A command failed after it may have changed the study in memory."""


class Keeper:
    """Caches the study between turns. One thread uses it at a time."""

    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self._name = name
        self.study: Study | None = None

    def are_light(self, commands: Sequence[Command]) -> bool:
        """Whether a turn for these commands would cost little more than its commit."""
        if self.study is None or len(commands) > _MOST_LIGHT_COMMANDS or not self._store.is_free():
            return False
        return all(command.is_light and command.is_light(self.study) for command in commands)

    def take_turn(
        self, new: Sequence[Command], waiting: Sequence[Command], reachable: float
    ) -> list[Command]:
        """Run the new commands and commit. Waiting Asks go before new ones, while they get something.

        Returns the commands that ran. A long turn leaves some for the next.
        `reachable` is how many seconds the server has been answering.
        """
        broken: list[Command] = []
        exclusive = False
        while True:
            try:
                return broken + self._attempt(new, waiting, reachable, exclusive=exclusive)
            except StaleSessionError:
                # A long turn would lose to a busy server every time.
                self.study, exclusive = None, True
            except _BrokenCommandError as error:
                # The others run again on the stored state, so that one fault loses no one else's result.
                self.study = None
                broken.append(error.args[0])
                new, waiting = ([c for c in commands if c not in broken] for commands in (new, waiting))
            except Exception as error:
                self.study = None
                for command in (*new, *waiting):
                    command.error = error
                return [*broken, *new, *waiting]

    def _attempt(
        self, new: Sequence[Command], waiting: Sequence[Command], reachable: float, *, exclusive: bool
    ) -> list[Command]:
        requests = [command.request_id for command in new if command.request_id][:100]
        with self._store.session(self._name, requests, exclusive=exclusive) as session:
            study = self._load(session)
            streak, was_paused = study.ledger.streak, is_paused_by_failures(study.spec, study.ledger)
            study.reachable_seconds = reachable
            ran = [_run(command, study) for command in new if not command.goes_last]
            ran += _run_asks(waiting, [command for command in new if command.goes_last], study)
            study.commit()
        if is_paused_by_failures(study.spec, study.ledger) and not was_paused:
            logger.info("study %r paused after a streak of failures: %r", self._name, streak.last_error)
        return ran

    def _load(self, session: Session) -> Study:
        study = self.study
        if study is None or (study.session.uid, study.session.revision) != (session.uid, session.revision):
            study = self.study = Study(session, study)
        study.session = session
        return study


def _run_asks(waiting: Sequence[Command], new: Sequence[Command], study: Study) -> Iterator[Command]:
    unserved: set[Hashable] = set()
    for command in chain((command for command in waiting if command.kind not in unserved), new):
        yield _run(command, study)
        if not command.is_settled:
            unserved.add(command.kind)
        elif study.session.seconds_taken > _LONG_TURN_SECONDS:
            return


def _run(command: Command, study: Study) -> Command:
    command.value = command.error = None
    try:
        if command.uid and command.uid != study.uid:
            raise NotFoundError(f"the study {study.session.name!r} was deleted, and another now has its name")
        command.value = command.operation(study)
    except StorageError:
        raise
    except (InputError, ServerError) as error:
        command.error = error
    except Exception as error:
        if isinstance(error, study.session.driver_error):
            raise
        command.error = error
        raise _BrokenCommandError(command) from error
    return command
