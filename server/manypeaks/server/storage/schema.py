"""The tables, and the steps that bring an older store up to date.

A released step never changes. To change a table, or anything stored in one, append a step.
"""

from manypeaks.server.errors import StartupError
from manypeaks.server.storage.database import Transaction

# `{bytes}` and `{clustered}` are filled in by each database.
_STEPS = [
    [
        "CREATE TABLE manypeaks_format (version INTEGER NOT NULL)",
        "INSERT INTO manypeaks_format VALUES (0)",
        # `ledger` is JSON. `revision` rises with every commit.
        """CREATE TABLE manypeaks_studies (
            name TEXT PRIMARY KEY, uid BIGINT NOT NULL, revision BIGINT NOT NULL, ledger TEXT NOT NULL
        ) {clustered}""",
        # What is large and changes seldom: the definition, the algorithm's state, takebacks and more.
        """CREATE TABLE manypeaks_parts (
            study BIGINT, name TEXT, data {bytes} NOT NULL, PRIMARY KEY (study, name)
        )""",
        # Open candidates: one or more to a row, numbered from `id`.
        """CREATE TABLE manypeaks_candidates (
            study BIGINT, id BIGINT, tags {bytes} NOT NULL, points {bytes} NOT NULL,
            deadline DOUBLE PRECISION NOT NULL, attempts INTEGER NOT NULL, expiries INTEGER NOT NULL,
            failures INTEGER NOT NULL, reports TEXT NOT NULL, PRIMARY KEY (study, id)
        ) {clustered}""",
        # Completed evaluations, in blocks that are only ever appended.
        """CREATE TABLE manypeaks_evaluations (
            study BIGINT, first_row BIGINT, row_count INTEGER NOT NULL, data {bytes} NOT NULL,
            PRIMARY KEY (study, first_row)
        )""",
        """CREATE TABLE manypeaks_failures (
            study BIGINT, number BIGINT, id BIGINT NOT NULL, tag BIGINT NOT NULL, point {bytes} NOT NULL,
            unreported INTEGER NOT NULL, reason {bytes} NOT NULL,
            PRIMARY KEY (study, number), UNIQUE (study, id)
        )""",
        # What each recent Ask was given.
        """CREATE TABLE manypeaks_receipts (
            study BIGINT, request_id TEXT, number BIGINT NOT NULL, data {bytes} NOT NULL,
            PRIMARY KEY (study, request_id)
        )""",
    ],
    [
        "ALTER TABLE manypeaks_candidates ADD COLUMN excused INTEGER NOT NULL DEFAULT 0",
        "ALTER TABLE manypeaks_candidates ADD COLUMN worker TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE manypeaks_candidates ADD COLUMN handed_out DOUBLE PRECISION NOT NULL DEFAULT 0",
        "ALTER TABLE manypeaks_candidates ADD COLUMN job TEXT NOT NULL DEFAULT ''",
        # `records` is JSON, and empty for runs that have none.
        "ALTER TABLE manypeaks_evaluations ADD COLUMN records TEXT NOT NULL DEFAULT ''",
        # A design that is retried can fail again, and SQLite cannot drop UNIQUE from a table in place.
        """CREATE TABLE manypeaks_failed_runs (
            study BIGINT, number BIGINT, id BIGINT NOT NULL, tag BIGINT NOT NULL, point {bytes} NOT NULL,
            unreported INTEGER NOT NULL, reason {bytes} NOT NULL, records TEXT NOT NULL,
            outputs TEXT NOT NULL, PRIMARY KEY (study, number)
        )""",
        "INSERT INTO manypeaks_failed_runs SELECT *, '', '' FROM manypeaks_failures",
        "DROP TABLE manypeaks_failures",
        "ALTER TABLE manypeaks_failed_runs RENAME TO manypeaks_failures",
        "CREATE INDEX manypeaks_failures_by_id ON manypeaks_failures (study, id)",
    ],
    [
        # Leases that were renewed while their study was busy. `ids` is JSON.
        "CREATE TABLE manypeaks_renewals (study BIGINT, ids TEXT, deadline DOUBLE PRECISION)",
    ],
]

FORMAT_VERSION = len(_STEPS)
STUDY_TABLES = ("parts", "candidates", "evaluations", "failures", "receipts")


def stored_version(transaction: Transaction, where: str) -> int:
    """The store's format, 0 if it is empty, or `StartupError` if it is newer than this release."""
    if "manypeaks_format" not in transaction.table_names():
        return 0
    version: int = transaction.query("SELECT version FROM manypeaks_format")[0][0]
    if version > FORMAT_VERSION:
        raise StartupError(
            f"{where} has format {version}, from a newer manypeaks, and this one reads up to "
            f"{FORMAT_VERSION}; upgrade manypeaks. Nothing was changed"
        )
    return version


def migrate(transaction: Transaction, where: str) -> None:
    """Apply the missing steps, all or none. The transaction must exclude other migrations."""
    version = stored_version(transaction, where)
    for step in _STEPS[version:]:
        for statement in step:
            transaction.execute(statement.format_map(transaction.dialect))
    if version < FORMAT_VERSION:
        transaction.execute("UPDATE manypeaks_format SET version = ?", FORMAT_VERSION)
    transaction.commit()
