"""Puts new tenants on backends, and takes tenants off them."""

import math
from collections.abc import Awaitable, Callable
from functools import partial

from idgate.backends.errors import Conflict, DirectoryError, Rejected, TenantExists, Unavailable, Unsupported
from idgate.backends.hosting import TenantDetails, TenantHost
from idgate.backends.steps import Step, already_done, apply_all
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.station import Station
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.changes import ChangeLog
from idgate.gateway.state.revocations import Revocations
from idgate.gateway.state.turns import Turns

Make = Callable[[Tenant, TenantHost], Awaitable[None]]
Furnish = Callable[[Tenant], Awaitable[None]]


class NoRoom(Conflict):
    code = "no_room"


class TenantDeclared(Conflict):
    code = "tenant_declared"

    def __init__(self, name: str) -> None:
        super().__init__(f"The configuration declares the tenant {name!r}, so it cannot be deleted.")


class Placement:
    def __init__(self, fleet: Fleet, revocations: Revocations, turns: Turns, changes: ChangeLog) -> None:
        self._fleet = fleet
        self._revocations = revocations
        self._changes = changes
        # One at a time, so that two creations never take the same name or the last place.
        self._turn = partial(turns.take, ("placement",))

    async def create(
        self,
        name: str,
        backend: str | None,
        make: Make,
        furnish: Furnish | None = None,
    ) -> Tenant:
        """`make` creates the tenant on the chosen host. If `furnish` then fails, it is deleted again."""
        fleet = self._fleet
        async with self._turn():
            await fleet.rediscover()
            self._require_free(name)
            station, host = self._named(backend) if backend else self._roomiest()
            tenant = await fleet.unrouted_tenant(station, name)
            fleet.unfinished.add(name)
            try:
                await make(tenant, host)
                if furnish:
                    made = already_done(f"create the tenant {name!r}", partial(host.delete_tenant, name))
                    await apply_all([made, Step("create its users", partial(furnish, tenant))])
            except DirectoryError:
                await station.rediscover()  # a listing may have seen it in the meantime
                raise
            finally:
                fleet.unfinished.remove(name)
            await self._note(station, name, exists=True)
            return fleet.table.tenants.get(name, tenant)

    async def delete(self, tenant: Tenant) -> None:
        async with self._turn():
            # Looked up again: a reload or another deletion may have had its turn first.
            current = self._fleet.table.tenants.get(tenant.name)
            if current is None or current.homes.isdisjoint(tenant.homes):
                return
            station = current.station
            if current.declared or station.host is None:
                raise TenantDeclared(tenant.name)
            with current.cache.writing_anything():
                await station.host.delete_tenant(tenant.name)
            self._revocations.revoke_tenant(tenant.name)
            await self._note(station, tenant.name, exists=False)

    async def _note(self, station: Station, name: str, *, exists: bool) -> None:
        self._changes.note("placement", name, station.name, exists)
        # A reload may have replaced the station in the meantime.
        await self._fleet.stations.get(station.name, station).note(name, TenantDetails() if exists else None)

    def _require_free(self, name: str) -> None:
        """In any letter case, since some databases and most people would mix the two up."""
        table, stations = self._fleet.table, self._fleet.stations.values()
        taken = {
            *table.tenants,
            *table.by_name_at_host,
            *(found for station in stations for found in station.found),
        }
        if name.casefold() in {other.casefold() for other in taken}:
            raise TenantExists(name)

    def _named(self, backend: str) -> tuple[Station, TenantHost]:
        station = self._fleet.stations.get(backend)
        if station is None:
            raise Rejected(f"There is no backend {backend!r}.", field="backend")
        if station.host is None:
            raise Unsupported(
                f"The backend {backend!r} takes no new tenants: it is neither embedded nor set to discover.",
                field="backend",
            )
        return _with_room([(station, station.host)])

    def _roomiest(self) -> tuple[Station, TenantHost]:
        stations = self._fleet.stations.values()
        candidates = [
            (station, station.host)
            for station in stations
            if station.host and station.host.takes_unplaced_tenants
        ]
        if not candidates:
            raise NoRoom("No backend has discover: true. Name an embedded one in the field backend.")
        return _with_room(candidates)


def _with_room(candidates: list[tuple[Station, TenantHost]]) -> tuple[Station, TenantHost]:
    def room(candidate: tuple[Station, TenantHost]) -> tuple[float, int]:
        station, host = candidate
        return (host.max_tenants or math.inf) - len(station.found), -len(station.found)

    with_room = [candidate for candidate in candidates if room(candidate)[0] > 0]
    if not with_room:
        fill = ", ".join(
            f"{station.name} has {len(station.found)} of {host.max_tenants}" for station, host in candidates
        )
        raise NoRoom(f"There is no room for another tenant: {fill}. Raise max_tenants or add a backend.")
    if healthy := [candidate for candidate in with_room if candidate[0].health.status == "up"]:
        return max(healthy, key=room)
    raise Unavailable(
        f"Every backend with room is down: {', '.join(station.name for station, _ in with_room)}."
    )
