"""Watches a server in the background, so that a probe is answered at once even while the server hangs."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import Literal

import structlog

from idgate.backends.errors import Unavailable
from idgate.gateway.cache.guard import cause_of
from idgate.support.tasks import Background

Status = Literal["up", "down", "unknown"]

_SECONDS_BETWEEN_CHECKS = 5
_SECONDS_BETWEEN_CHECKS_IN_DOUBT = 1
_SECONDS_FOR_FIRST_ANSWER = 1

log = structlog.get_logger()


class Monitor:
    def __init__(
        self,
        ping: Callable[[], Awaitable[None]],
        interval: float = _SECONDS_BETWEEN_CHECKS,
        suspicion: asyncio.Event | None = None,
        **log_fields: str,
    ) -> None:
        self.status: Status = "unknown"
        self.since = time.time()
        self.cause: str | None = None
        """While it is down."""
        self.check_seconds = 0.0
        self.checked = asyncio.Event()
        self._ping = ping
        self._interval = min(interval, _SECONDS_BETWEEN_CHECKS)
        self._suspicion = suspicion or asyncio.Event()
        self._log = log.bind(**log_fields)
        self._watch = Background()

    def start(self) -> None:
        self._watch.start(self._keep_checking())

    async def stop(self) -> None:
        await self._watch.stop()

    async def check(self) -> None:
        before, began = self.status, time.perf_counter()
        try:
            await self._ping()
        except Exception as error:  # whatever it was, the watch must go on
            self.status, self.cause = "down", cause_of(error)
            if before != "down":
                expected = isinstance(error, Unavailable)
                self._log.warning("down", cause=str(error) if expected else None, exc_info=not expected)
        else:
            self.status, self.cause = "up", None
            if before != "up":
                self._log.info("up")
        self.check_seconds = time.perf_counter() - began
        if self.status != before:
            self.since = time.time()
        self.checked.set()

    async def _keep_checking(self) -> None:
        least = min(self._interval, _SECONDS_BETWEEN_CHECKS_IN_DOUBT)
        while True:
            self._suspicion.clear()
            await self.check()
            await asyncio.sleep(least)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._interval - least if self.status == "up" else 0):
                    await self._suspicion.wait()


async def first_answers(monitors: Iterable[Monitor]) -> None:
    """Give them a moment, but let no server that hangs hold up a start."""
    try:
        async with asyncio.timeout(_SECONDS_FOR_FIRST_ANSWER):
            for monitor in monitors:
                await monitor.checked.wait()
    except TimeoutError:
        pass
