"""One routed tenant: its directory behind its part of the cache."""

import hashlib
from functools import partial
from typing import Any

from idgate.backends.directory import Tenancy, TokenIssuer
from idgate.backends.errors import ReadOnly, Unsupported
from idgate.backends.hosting import TenantChanges, TenantDetails
from idgate.backends.model import User
from idgate.gateway.cache.catalog import CachedCatalog
from idgate.gateway.cache.directory import CachedDirectory, CachedTokenIssuer
from idgate.gateway.cache.guard import TenantGuard
from idgate.gateway.cache.store import Reading
from idgate.gateway.cache.tenant import TenantCache
from idgate.gateway.routing.station import Station

_DETAILS = ("details",)
_WITHOUT_SETTINGS = TenantDetails()


def homes_of(station: Station, tenancy: Tenancy[Any]) -> frozenset[str]:
    """A tenant has moved when none of these is left."""
    homes = station.backend.homes(tenancy)
    return frozenset(hashlib.sha256(repr(home).encode()).hexdigest()[:32] for home in homes)


class Tenant:
    def __init__(
        self, tenancy: Tenancy[Any], station: Station, cache: TenantCache, *, declared: bool
    ) -> None:
        """May read files."""
        self.name = tenancy.name
        self.tenancy = tenancy
        self.station = station
        self.cache = cache
        cache.tally = station.cache_reads
        self._guard = TenantGuard(station.guard, self.name)
        self.declared = declared
        """Whether the configuration names it. If not, its backend's list does."""
        self.deleted = False
        """Set at once, while the table may take a moment to follow."""
        self.is_system: bool = tenancy.settings.system
        self.name_at_host = station.backend.name_at_host(tenancy)
        self.homes = homes_of(station, tenancy)
        self._directory = directory = station.backend.directory(tenancy)
        self.tokens = (
            CachedTokenIssuer(directory, cache, self._guard) if isinstance(directory, TokenIssuer) else None
        )

    def for_reading(self, reading: Reading | None = None) -> CachedDirectory:
        return CachedDirectory(self._directory, self.cache, self._guard, reading or Reading())

    def for_writing(self, *, in_bulk: bool = False) -> CachedDirectory:
        """Its reads come from the backend. In bulk, the roles and groups that exist come from the cache."""
        self.require_writable()
        return CachedDirectory(
            self._directory,
            self.cache,
            self._guard,
            Reading(refresh=True),
            Reading() if in_bulk else None,
        )

    def editor(self, reading: Reading) -> CachedCatalog | None:
        editor = self._directory.editor
        return CachedCatalog(editor, self.cache, self._guard, reading) if editor else None

    async def user(self, user_id: str, reading: Reading) -> User:
        """Without the direct roles."""
        if entry := self.cache.fresh(user_id, reading):
            user: User = entry.answer
            return user
        return await self.for_reading(reading).get_user(user_id, with_direct_roles=False)

    def require_writable(self) -> None:
        if self.tenancy.settings.read_only:
            raise ReadOnly

    async def details(self, reading: Reading | None = None) -> TenantDetails:
        host, reading = self.station.backend.host, reading or Reading()
        if host is None:
            return _WITHOUT_SETTINGS
        if entry := self.cache.fresh(_DETAILS, reading):
            details: TenantDetails = entry.answer
            return details
        load = partial(self._guard.run, "quick", host.read_tenant, self.name_at_host)
        return await self.cache.lasting(_DETAILS, load, reading)

    async def update(self, changes: TenantChanges) -> None:
        self.require_writable()
        host = self.station.backend.host
        if host is None:
            raise Unsupported("This tenant's backend keeps no settings for a tenant.")
        with self.cache.writing_anything(in_one_step=True):
            await self._guard.run("quick", host.update_tenant, self.name_at_host, changes)
