"""The service without a network, for a caller in the same process.

gRPC's own threads do not survive a fork, and a user's model or process pool may fork at any time.
"""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager, closing

from manypeaks.server.rpc.calls import build_answer
from manypeaks.server.storage.store import open_store
from manypeaks.server.studies import Studies
from manypeaks.v1.methods import Answer


@asynccontextmanager
async def answering(storage: str, *, own: bool, create: bool) -> AsyncIterator[Answer]:
    with closing(open_store(storage, own=own, create=create)) as store:
        async with aclosing(Studies(store)) as studies:
            try:
                yield build_answer(studies)
            finally:
                studies.dismiss_waiting()
