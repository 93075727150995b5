"""One running backend: its connections, its health, and the tenants that it was last seen to hold."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

from idgate.backends.directory import Backend
from idgate.backends.hosting import TenantDetails
from idgate.gateway.cache.guard import Guard
from idgate.gateway.metrics import Metrics
from idgate.gateway.routing.health import Monitor
from idgate.gateway.settings.model import BackendEntry

# However many requests name unknown tenants, they cost a backend one listing in this time.
_SECONDS_BETWEEN_DEMANDS = 2


class Station:
    def __init__(
        self,
        name: str,
        entry: BackendEntry,
        backend: Backend[Any, Any],
        known: Iterable[str],
        metrics: Metrics,
        *,
        interval: float,
        on_listed: Callable[[], Awaitable[None]],
    ) -> None:
        self.name = name
        self.entry = entry
        self.backend = backend
        self.host = backend.host if backend.discovers(entry.settings) else None
        """Set if the backend's own list of tenants counts."""
        self.found: Mapping[str, TenantDetails | None] = dict.fromkeys(known if self.host else ())
        """None for a tenant that is known only from the state database."""
        self.cache_reads = metrics.cache_reads[name]
        limits = entry.settings
        self.guard = Guard(
            name,
            metrics,
            concurrent=limits.operations_at_once,
            waiting=limits.max_waiting,
            timeout=limits.timeout,
        )
        self.health = Monitor(self._check, interval, self.guard.suspicion, backend=name)
        self._interval = interval
        self._on_listed = on_listed
        self._listing = asyncio.Lock()
        self._listed_at = self._demanded_at = float("-inf")
        self._demand: asyncio.Task[None] | None = None

    async def rediscover(self) -> None:
        """A backend that does not answer keeps the tenants that it is known to hold."""
        if self.host and self.health.status != "down":
            self._listed_at = float("-inf")
            await self.health.check()

    async def note(self, name: str, details: TenantDetails | None) -> None:
        """Record a creation, or with None a deletion, after any listing that began before it."""
        async with self._listing:
            others = {other: known for other, known in self.found.items() if other != name}
            self.found = others | ({name: details} if details else {})
        await self._on_listed()

    async def discover_on_demand(self) -> None:
        idle = self._demand is None or self._demand.done()
        if idle and time.monotonic() - self._demanded_at >= _SECONDS_BETWEEN_DEMANDS:
            self._demand = asyncio.create_task(self._answer_demand())
        if self._demand:
            await asyncio.shield(self._demand)

    async def close(self) -> None:
        await self.health.stop()
        if self._demand:
            self._demand.cancel()
        await self.backend.close()

    async def _answer_demand(self) -> None:
        await self.rediscover()
        self._demanded_at = time.monotonic()

    async def _check(self) -> None:
        await self.guard.check(self.backend.ping)
        if self.host and time.monotonic() - self._listed_at >= self._interval:
            async with self._listing:
                self.found = await self.host.list_tenants()
                self._listed_at = time.monotonic()
            await self._on_listed()
