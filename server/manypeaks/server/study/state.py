"""A loaded study: what is stored of it, with its algorithm and the designs that it has seen."""

from manypeaks.server.storage.session import Session
from manypeaks.server.study.search import SEARCH_PART, Search
from manypeaks.server.study.seen import NoveltyFilter, SeenDesigns
from manypeaks.server.study.stored import StoredStudy


class Study(StoredStudy):
    """Every operation takes one. The costly parts are loaded when an Ask first needs them."""

    def __init__(self, session: Session, outdated: "Study | None" = None) -> None:
        """Load from the store, keeping what still holds of a copy that another process has overtaken."""
        same = outdated if outdated and outdated.session.uid == session.uid else None
        super().__init__(session, same)
        has_search = same and same.ledger.search_revision == self.ledger.search_revision
        self._search: Search | None = same._search if same and has_search else None
        self._seen: SeenDesigns | None = (
            same._seen if same and same.ledger.rebuilds == self.ledger.rebuilds else None
        )

    @property
    def is_ready_to_propose(self) -> bool:
        return self._search is not None and self._seen is not None

    @property
    def search(self) -> Search:
        if self._search is None:
            self._search = Search(self.spec, self.session.part(SEARCH_PART))
        return self._search

    def reload_search(self) -> None:
        """Have every replica build the algorithm anew from its stored state, for a shape that has changed."""
        self._search = None
        self.ledger.search_revision += 1

    def forget(self) -> None:
        """Start with a new algorithm, and find the seen designs anew."""
        self._search, self._seen = Search(self.spec, None), None
        ledger = self.ledger
        ledger.sealed_rows = ledger.sealed_failures = ledger.sealed_blocks = 0
        ledger.rebuilds += 1

    def novelty_filter(self) -> NoveltyFilter:
        if self._seen is None or self._seen.is_far_behind(self):
            self._seen = SeenDesigns(self)
        self._seen.catch_up(self)
        return NoveltyFilter(self, self._seen)
