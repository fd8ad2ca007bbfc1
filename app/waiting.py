"""Holds requests until their jobs end. One query serves all who wait."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from itertools import islice

from hostcap.app.storage.database import UNAVAILABLE

POLL_INTERVAL_S = 0.04
_IDS_PER_QUERY = 5000


class Waiters:
    def __init__(self, unfinished_among: Callable[[Collection[str]], Awaitable[set[str]]]) -> None:
        self.closing = False  # set at shutdown, to answer everyone at once
        self._unfinished_among = unfinished_among
        self._waiting: dict[asyncio.Event, str] = {}
        self._poller: asyncio.Task[None] | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    async def wait(self, study_id: str, timeout_s: float) -> None:
        """Returns when the job has ended or is gone, or after the timeout."""
        ended = asyncio.Event()
        self._waiting[ended] = study_id
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), timeout_s)
        finally:
            del self._waiting[ended]

    async def _poll(self) -> None:
        while waiting := dict(islice(self._waiting.items(), _IDS_PER_QUERY)):
            study_ids = set(waiting.values())
            try:
                unfinished = set() if self.closing else await self._unfinished_among(study_ids)
            except UNAVAILABLE:
                unfinished = study_ids  # the database may be back before the wait is over
            for ended, study_id in waiting.items():
                if study_id not in unfinished:
                    ended.set()
            await asyncio.sleep(POLL_INTERVAL_S)
