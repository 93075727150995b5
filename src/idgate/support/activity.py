"""Knows which pieces of work are under way, so that something can wait for just those."""

import asyncio


class _Cohort:
    """Work that began in one stretch of time. Every request enters one, so that is kept cheap."""

    def __init__(self) -> None:
        self.size = 0
        self.emptied: asyncio.Event | None = None

    def __enter__(self) -> None:
        self.size += 1

    def __exit__(self, *_exception: object) -> None:
        self.size -= 1
        if self.emptied and not self.size:
            self.emptied.set()


class Activity:
    def __init__(self) -> None:
        self.winding_down = False
        self._cohort = _Cohort()
        self._awaited: list[asyncio.Event] = []

    def running(self) -> _Cohort:
        return self._cohort

    async def present_work_done(self) -> None:
        """Work that begins later is not waited for."""
        closed, self._cohort = self._cohort, _Cohort()
        self._awaited = [emptied for emptied in self._awaited if not emptied.is_set()]
        if closed.size:
            closed.emptied = asyncio.Event()
            self._awaited.append(closed.emptied)
        for emptied in list(self._awaited):
            await emptied.wait()

    async def wind_down(self) -> None:
        """Wait until nothing runs any more."""
        self.winding_down = True
        await self.present_work_done()
        while self._cohort.size:
            await self.present_work_done()
