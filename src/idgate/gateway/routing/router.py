"""From a tenant's name, or from a token's issuer, to the tenant's directory."""

from collections.abc import Iterable
from typing import Any

from idgate.backends.directory import Directory, Tenancy, TokenIssuer
from idgate.backends.errors import NotFound, ReadOnly
from idgate.gateway.cache.directory import CachedDirectory, CachedTokenIssuer, TenantCache
from idgate.gateway.cache.store import ReadCache, Reading


class TenantNotFound(NotFound):
    code = "tenant_not_found"

    def __init__(self, name: str) -> None:
        super().__init__(f"There is no tenant {name!r}.")


class Tenant:
    def __init__(self, tenancy: Tenancy[Any], directory: Directory, cache: ReadCache) -> None:
        self.name = tenancy.name
        self.is_system: bool = tenancy.settings.system
        self._read_only: bool = tenancy.settings.read_only
        self._directory = directory
        self._cache = TenantCache(cache)
        self.tokens = (
            CachedTokenIssuer(directory, self._cache) if isinstance(directory, TokenIssuer) else None
        )

    def for_reading(self, reading: Reading | None = None) -> Directory:
        return CachedDirectory(self._directory, self._cache, reading or Reading())

    def for_writing(self) -> Directory:
        """Its reads come from the backend, never from the cache."""
        if self._read_only:
            raise ReadOnly
        return self.for_reading(Reading(refresh=True))


class Router:
    def __init__(self, tenants: Iterable[Tenant]) -> None:
        self._by_name = {tenant.name: tenant for tenant in tenants}
        self._by_issuer = {tenant.tokens.issuer: tenant for tenant in self._by_name.values() if tenant.tokens}

    def find(self, name: str) -> Tenant | None:
        return self._by_name.get(name)

    def get(self, name: str) -> Tenant:
        if tenant := self.find(name):
            return tenant
        raise TenantNotFound(name)

    def find_by_issuer(self, issuer: str) -> Tenant | None:
        return self._by_issuer.get(issuer)
