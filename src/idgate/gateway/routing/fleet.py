"""The running backends and the routing table, kept in step with the configuration and with discovery."""

import asyncio
import hashlib
from collections.abc import Iterable
from contextlib import AsyncExitStack
from typing import Any

import structlog

from idgate.backends.directory import Backend
from idgate.gateway.cache.store import ReadCache
from idgate.gateway.cache.tenant import TenantCache
from idgate.gateway.metrics import Metrics, Series
from idgate.gateway.routing.health import first_answers
from idgate.gateway.routing.station import Station
from idgate.gateway.routing.table import Table, build_table, found_tenancy
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.settings.model import BackendEntry, Configuration
from idgate.gateway.state.database import StateUnavailable
from idgate.gateway.state.revocations import Revocations
from idgate.gateway.state.sets import StoredSets
from idgate.gateway.state.trail.event import Event
from idgate.gateway.state.trail.store import Trail
from idgate.support.activity import Activity

log = structlog.get_logger()


class Fleet:
    configuration: Configuration
    """The one in force. Set by the first `apply`."""

    def __init__(
        self,
        cache: ReadCache,
        requests: Activity,
        revocations: Revocations,
        placements: StoredSets,
        homes: StoredSets,
        trail: Trail,
        metrics: Metrics,
    ) -> None:
        self.table = Table()
        self.stations: dict[str, Station] = {}
        self.unfinished: set[str] = set()
        """Tenants that are being created. Nobody is routed to them yet."""
        self._cache = cache
        self._requests = requests
        self._revocations = revocations
        self._placements = placements
        self._homes = homes
        self._trail = trail
        self._metrics = metrics
        self._changing = asyncio.Lock()
        self._routed: dict[str, set[str]] = {}
        self._last_homes: dict[str, frozenset[str]] = {}
        self._retirements: set[asyncio.Task[None]] = set()

    async def apply(self, configuration: Configuration) -> None:
        """All or nothing. Backends and tenants that are as before keep their connections and cache."""
        async with self._changing, AsyncExitStack() as on_failure:
            stations = {}
            for name, entry in configuration.backends.items():
                if name in self.stations and self.stations[name].entry == entry:
                    stations[name] = self.stations[name]
                else:
                    stations[name] = await self._open(name, entry, configuration)
                    on_failure.push_async_callback(stations[name].close)
            before = set(self.stations.values())
            await self._route(configuration, stations)
            on_failure.pop_all()
            new = [station.health for station in stations.values() if station not in before]
            for monitor in new:
                monitor.start()
        await first_answers(new)

    async def rediscover(self) -> None:
        """Ask every backend now. One that does not answer keeps the tenants that it is known to hold."""
        await asyncio.gather(*(station.rediscover() for station in self.stations.values()))

    async def unrouted_tenant(self, station: Station, name: str) -> Tenant:
        """A way to a tenant that is not in the table yet."""
        tenancy = found_tenancy(self.configuration, station, name)
        return await asyncio.to_thread(
            Tenant, tenancy, station, TenantCache(self._cache, name), declared=False
        )

    def gauges(self) -> dict[Series, float]:
        gauges: dict[Series, float] = {
            ("tenants",): len(self.table.tenants),
            ("cache_size",): self._cache.size,
        }
        for name, station in self.stations.items():
            gauges["backend_up", name] = station.health.status == "up"
            gauges["breaker_open", name] = station.guard.outage is not None
            gauges["backend_waiting", name] = station.guard.waiting
        return gauges

    async def close(self) -> None:
        for station in self.stations.values():
            await station.close()
        await asyncio.gather(*self._retirements)

    async def _open(self, name: str, entry: BackendEntry, configuration: Configuration) -> Station:
        backend = await asyncio.to_thread(entry.kind, entry.settings)
        known = self.stations[name].found if name in self.stations else self._placements.get(name)
        known = known or self._placements.get(_address_key(backend))  # it may have been renamed
        interval = configuration.settings.discovery.interval
        return Station(
            name, entry, backend, known, self._metrics, interval=interval, on_listed=self._follow_discovery
        )

    async def _follow_discovery(self) -> None:
        async with self._changing:
            if self._names_found(self.stations) != self._routed:
                await self._route(self.configuration, self.stations)
            else:
                await self._remember()

    def _names_found(self, stations: dict[str, Station]) -> dict[str, set[str]]:
        return {name: station.found.keys() - self.unfinished for name, station in stations.items()}

    async def _route(self, configuration: Configuration, stations: dict[str, Station]) -> None:
        old, found = self.table, self._names_found(stations)
        table = await asyncio.to_thread(build_table, configuration, stations, found, old, self._cache)
        retired = set(self.stations.values()) - set(stations.values())
        changed = [tenant for name, tenant in old.tenants.items() if table.tenants.get(name) is not tenant]

        # No await from here to the revocation: no request sees the new table with the old tokens.
        self.configuration, self.stations, self.table, self._routed = configuration, stations, table, found
        for tenant in changed:
            tenant.cache.forget_everything()
        for tenant in table.tenants.values():
            last_homes = self._last_homes.get(tenant.name) or self._homes.get(tenant.name)
            self._last_homes[tenant.name] = tenant.homes
            if last_homes and last_homes.isdisjoint(tenant.homes):
                self._revocations.revoke_tenant(tenant.name)
                self._trail.note_succession(tenant.name)
                self._trail.note(
                    Event(action="tenant.move", result="ok", actor={"type": "gateway"}, tenant=tenant.name)
                )
                log.info("tenant moved", tenant=tenant.name, backend=tenant.station.name)

        for conflict in set(table.conflicts.values()) - set(old.conflicts.values()):
            served = conflict.name in table.tenants
            log.warning(
                "one name on several backends",
                tenant=conflict.name,
                backends=conflict.backends,
                served=served,
            )
        if retired or changed:
            retirement = asyncio.create_task(self._retire(retired, changed))
            self._retirements.add(retirement)
            retirement.add_done_callback(self._retirements.discard)
        await self._remember()

    async def _remember(self) -> None:
        try:
            # In this order, so that a move whose revocation was not stored is noticed at the next start.
            await self._revocations.store()
            await self._trail.store()
            await self._homes.replace(self._last_homes)
            await self._placements.replace(
                {
                    key: frozenset(self._routed[name])
                    for name, station in self.stations.items()
                    if station.host
                    for key in (name, _address_key(station.backend))
                }
            )
        except StateUnavailable as error:
            log.warning("placements are not stored yet", cause=str(error))

    async def _retire(self, stations: Iterable[Station], tenants: Iterable[Tenant]) -> None:
        await self._requests.present_work_done()
        for tenant in tenants:  # those requests may have cached answers under the old settings
            tenant.cache.forget_everything()
        for station in stations:
            await station.close()


def _address_key(backend: Backend[Any, Any]) -> str:
    return hashlib.sha256(repr(backend.address).encode()).hexdigest()
