"""From a tenant's name, or from a token's issuer, to the tenant."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from idgate.backends.errors import NotFound, Unavailable
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.table import Table
from idgate.gateway.routing.tenant import Tenant

R = TypeVar("R")


class TenantNotFound(NotFound):
    code = "tenant_not_found"

    def __init__(self, name: str) -> None:
        super().__init__(f"There is no tenant {name!r}.")


class TenantAmbiguous(Unavailable):
    code = "tenant_ambiguous"

    def __init__(self, name: str) -> None:
        super().__init__(
            f"Several backends hold a tenant {name!r}. Remove one, or declare the right one in the file."
        )


class Router:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    @property
    def table(self) -> Table:
        return self._fleet.table

    async def find(self, name: str) -> Tenant | None:
        if tenant := self._fleet.table.tenants.get(name):
            return tenant
        found = await self.look_up(lambda table: table.tenants.get(name) or table.conflicts.get(name))
        if found is None or isinstance(found, Tenant):
            return found
        raise TenantAmbiguous(name)

    async def get(self, name: str) -> Tenant:
        if tenant := await self.find(name):
            return tenant
        raise TenantNotFound(name)

    async def find_by_issuer(self, issuer: str) -> Tenant | None:
        return await self.look_up(lambda table: table.by_issuer.get(issuer))

    async def rediscover(self) -> None:
        await self._fleet.rediscover()

    async def look_up(self, search: Callable[[Table], R | None]) -> R | None:
        """What the table lacks may have been created a moment ago, so the backends are asked, sparingly."""
        if found := search(self.table):
            return found
        await asyncio.gather(*(station.discover_on_demand() for station in self._fleet.stations.values()))
        return search(self.table)
