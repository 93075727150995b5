"""Watches servers in the background, so that a probe is answered at once even while one of them hangs."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Literal

import structlog

from idgate.backends.errors import Unavailable

Status = Literal["up", "down", "unknown"]
Ping = Callable[[], Awaitable[None]]

_SECONDS_BETWEEN_PINGS = 5
_SECONDS_FOR_FIRST_ANSWER = 1

log = structlog.get_logger()


class Monitor:
    def __init__(self, ping: Ping, **log_fields: str) -> None:
        self.status: Status = "unknown"
        self._ping = ping
        self._log = log.bind(**log_fields)

    async def check(self) -> None:
        before = self.status
        try:
            await self._ping()
        except Exception as error:  # whatever it was, the watch must go on
            self.status = "down"
            if before != "down":
                expected = isinstance(error, Unavailable)
                self._log.warning("down", cause=str(error) if expected else None, exc_info=not expected)
        else:
            self.status = "up"
            if before != "up":
                self._log.info("up")


class Health:
    def __init__(self, state: Ping, backends: Mapping[str, Ping]) -> None:
        self.state = Monitor(state, database="state")
        self.backends = {name: Monitor(ping, backend=name) for name, ping in backends.items()}

    @asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        monitors = [self.state, *self.backends.values()]
        first_checks = [asyncio.create_task(monitor.check()) for monitor in monitors]
        watches = [asyncio.create_task(_watch(*pair)) for pair in zip(monitors, first_checks, strict=True)]
        try:
            await asyncio.wait(first_checks, timeout=_SECONDS_FOR_FIRST_ANSWER)
            yield
        finally:
            for watch in watches:
                watch.cancel()
            await asyncio.wait(watches)


async def _watch(monitor: Monitor, first_check: Awaitable[None]) -> None:
    await first_check
    while True:
        await asyncio.sleep(_SECONDS_BETWEEN_PINGS)
        await monitor.check()
