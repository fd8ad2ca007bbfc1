"""What all requests share."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from hostcap.app.jobs.queue import JobQueue
from hostcap.app.settings import Settings
from hostcap.app.storage import keys, studies
from hostcap.app.storage.database import QUICK_READERS, Database
from hostcap.app.waiting import Waiters

P = ParamSpec("P")
T = TypeVar("T")


class Context:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.queue = JobQueue(database)
        self.waiters = Waiters(lambda study_ids: self.query(studies.unfinished_among, study_ids))
        self._query_threads = CapacityLimiter(QUICK_READERS)
        self._parser_threads = CapacityLimiter(2)
        with database.read() as connection:
            self.keys_seen = keys.required(connection)

    async def has_keys(self) -> bool:
        """Keys are never deleted, so a yes is final."""
        if not self.keys_seen and await self.query(keys.required):
            self.keys_seen = True
        return self.keys_seen

    async def query(self, read: Callable[Concatenate[sa.Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """A short read, on threads that slow requests cannot use up."""
        return await to_thread.run_sync(
            self.database.quick_read, lambda connection: read(connection, *args, **kwargs), limiter=self._query_threads
        )

    async def parse(self, read: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Reads an upload. Only a few do so at once, as each can take many times its size in memory."""
        return await to_thread.run_sync(partial(read, *args, **kwargs), limiter=self._parser_threads)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


App = Annotated[Context, Depends(_context)]
