"""Watches a server in the background, so that a probe is answered at once even while the server hangs."""

import asyncio
import contextvars
from collections.abc import Awaitable, Callable, Iterable
from typing import Literal

import structlog

from idgate.backends.errors import Unavailable

Status = Literal["up", "down", "unknown"]

_SECONDS_BETWEEN_CHECKS = 5
_SECONDS_FOR_FIRST_ANSWER = 1

log = structlog.get_logger()


class Monitor:
    def __init__(
        self,
        ping: Callable[[], Awaitable[None]],
        interval: float = _SECONDS_BETWEEN_CHECKS,
        **log_fields: str,
    ) -> None:
        self.status: Status = "unknown"
        self.checked = asyncio.Event()
        self._ping = ping
        self._interval = min(interval, _SECONDS_BETWEEN_CHECKS)
        self._log = log.bind(**log_fields)
        self._watch: asyncio.Task[None] | None = None

    def start(self) -> None:
        # In a context of its own, or its log lines would carry the id of the request that started it.
        self._watch = asyncio.create_task(self._keep_checking(), context=contextvars.Context())

    async def stop(self) -> None:
        if self._watch:
            self._watch.cancel()
            await asyncio.wait([self._watch])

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
        self.checked.set()

    async def _keep_checking(self) -> None:
        while True:
            await self.check()
            await asyncio.sleep(self._interval)


async def first_answers(monitors: Iterable[Monitor]) -> None:
    """Give them a moment, but let no server that hangs hold up a start."""
    try:
        async with asyncio.timeout(_SECONDS_FOR_FIRST_ANSWER):
            for monitor in monitors:
                await monitor.checked.wait()
    except TimeoutError:
        pass
