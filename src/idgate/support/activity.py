"""Knows which pieces of work are under way, so that something can wait for just those."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager


class Activity:
    def __init__(self) -> None:
        self.winding_down = False
        self._running: set[asyncio.Future[None]] = set()

    @contextmanager
    def running(self) -> Iterator[None]:
        finished = asyncio.get_running_loop().create_future()
        self._running.add(finished)
        try:
            yield
        finally:
            self._running.remove(finished)
            finished.set_result(None)

    async def present_work_done(self) -> None:
        """Work that begins later is not waited for."""
        if self._running:
            await asyncio.wait(set(self._running))

    async def wind_down(self) -> None:
        """Wait until nothing runs any more."""
        self.winding_down = True
        while self._running:
            await self.present_work_done()
