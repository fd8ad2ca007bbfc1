"""What all requests share."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from hostcap.app.helpers import Helpers
from hostcap.app.jobs.queue import JobQueue
from hostcap.app.settings import Settings
from hostcap.app.storage import keys, studies
from hostcap.app.storage.database import QUICK_READERS, Database
from hostcap.app.waiting import Waiters

P = ParamSpec("P")
T = TypeVar("T")

LIGHT_BYTES = 250_000  # of input, which take some tenths of a second: less than the start of a helper


class Context:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.queue = JobQueue(database)
        self.waiters = Waiters(lambda study_ids: self.query(studies.unfinished_among, study_ids))
        self._query_threads = CapacityLimiter(QUICK_READERS)
        self._work_threads = CapacityLimiter(2)
        self._helpers = Helpers()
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

    async def compute(self, size: int, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Work on an input of this size in bytes. All of it must pickle, as a large one goes to another process."""
        task = partial(work, *args, **kwargs)
        if size > LIGHT_BYTES:
            return await self._helpers.run(task)
        return await to_thread.run_sync(task, limiter=self._work_threads)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


App = Annotated[Context, Depends(_context)]
