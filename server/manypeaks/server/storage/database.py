"""What a store needs from a database. Statements use `?` for their parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

from manypeaks.server.errors import StorageError

Row = tuple[Any, ...]


class Transaction(ABC):
    """A connection that first reads, then perhaps writes and commits. One thread uses it at a time."""

    dialect: ClassVar[Mapping[str, str]]
    driver_error: ClassVar[type[Exception]]

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def query(self, statement: str, *parameters: object) -> list[Row]: ...

    @abstractmethod
    def table_names(self) -> list[str]: ...

    def lock_study(self, name: str) -> None:  # noqa: B027
        """Where the database can, keep other servers from the study until the transaction ends."""

    @abstractmethod
    def start_writing(self) -> bool:
        """Call before the first write. Says whether a study may have changed. A repeat does nothing."""

    @abstractmethod
    def execute(self, statement: str, *parameters: object) -> int:
        """Returns how many rows changed."""

    @abstractmethod
    def write(self, statement: str, rows: Sequence[Row]) -> None:
        """Execute it for each row, now or with the next statement or commit."""

    @abstractmethod
    def commit(self) -> None:
        """Returns once the writes are on disk."""

    @abstractmethod
    def end(self) -> None:
        """Drop whatever was not committed."""

    @abstractmethod
    def close(self) -> None: ...


class Database(ABC):
    """A pool of connections, which grows to the number of threads that use it at once."""

    _reconnects: ClassVar[bool] = False  # whether a new connection may do better after a fault

    def __init__(self, driver_error: type[Exception]) -> None:
        self._driver_error = driver_error
        self._idle: list[Transaction] = []
        self.is_suspect = False  # set by a fault, and cleared by whoever has seen it work again

    @abstractmethod
    def _connect(self) -> Transaction: ...

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Raises `StorageError` for any fault of the database."""
        try:
            transaction = self._take()
            is_sound = True
            try:
                transaction.begin()
                yield transaction
            except self._driver_error:
                # It may lead to a database that has since become a standby.
                is_sound = False
                raise
            finally:
                self._give_back(transaction, is_sound=is_sound)
        except self._driver_error as error:
            self.is_suspect = True
            raise StorageError(f"the storage failed: {' '.join(str(error).split())}") from error

    def is_free(self) -> bool:
        """Whether a transaction begun now would wait for no lock, network or slow disk."""
        return False

    def close(self) -> None:
        self._close_idle()

    def _take(self) -> Transaction:
        try:
            return self._idle.pop()
        except IndexError:
            return self._connect()

    def _give_back(self, transaction: Transaction, *, is_sound: bool) -> None:
        with suppress(self._driver_error):
            transaction.end()
            if is_sound or not self._reconnects:
                self._idle.append(transaction)
                return
        transaction.close()
        # After a restart of the database the other connections are dead too.
        self._close_idle()

    def _close_idle(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()
