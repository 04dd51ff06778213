"""A loaded study: its runs, and the search that adds to them."""

from manypeaks.server.storage.session import Session
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.search.generations import Generations


class Study(RunBook):
    """Every operation takes one."""

    def __init__(self, session: Session, outdated: "Study | None" = None) -> None:
        """Load from the store, keeping what still holds of a copy that another process has overtaken."""
        same = outdated if outdated and outdated.session.uid == session.uid else None
        super().__init__(session, same)
        self.search: Generations = same.search if same else Generations()
        if same:
            self.search.drop_outdated(same.ledger.versions, self.ledger.versions)
