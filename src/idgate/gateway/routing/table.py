"""Which tenant lives where: worked out from the configuration and from what the backends hold."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from idgate.backends.directory import Tenancy
from idgate.backends.errors import Rejected
from idgate.gateway.cache.store import ReadCache
from idgate.gateway.cache.tenant import TenantCache
from idgate.gateway.routing.station import Station
from idgate.gateway.routing.tenant import Tenant, homes_of
from idgate.gateway.settings.model import Configuration, check_tenant_name


@dataclass(frozen=True)
class Conflict:
    """A name on several backends. It is served only if the configuration says from which."""

    name: str
    backends: tuple[str, ...]


class Table:
    """Never changes: a request keeps the tenants that it has found, whatever is reloaded meanwhile."""

    def __init__(self, tenants: Iterable[Tenant] = (), conflicts: Iterable[Conflict] = ()) -> None:
        self.tenants = {tenant.name: tenant for tenant in tenants}
        self.conflicts = {conflict.name: conflict for conflict in conflicts}
        self.by_issuer = {tenant.tokens.issuer: tenant for tenant in self.tenants.values() if tenant.tokens}
        self.by_name_at_host: defaultdict[str, list[Tenant]] = defaultdict(list)
        for tenant in self.tenants.values():
            self.by_name_at_host[tenant.name_at_host].append(tenant)


def found_tenancy(configuration: Configuration, station: Station, name: str) -> Tenancy[Any]:
    """Raise `Rejected` for a name that cannot be a tenant's on this backend."""
    try:
        settings = station.entry.kind.tenant_model(backend=station.name)
        tenancy = Tenancy(check_tenant_name(name), settings, configuration.settings.roles.names)
        station.entry.kind.locations(station.entry.settings, tenancy)
    except ValueError as error:
        raise Rejected(f"name is not valid: {error}.", field="name") from None
    return tenancy


def build_table(
    configuration: Configuration,
    stations: Mapping[str, Station],
    found: Mapping[str, set[str]],
    previous: Table,
    store: ReadCache,
) -> Table:
    """Tenants that are as before stay the same objects. May read files."""

    def tenant(tenancy: Tenancy[Any], *, declared: bool) -> Tenant:
        station, old = stations[tenancy.settings.backend], previous.tenants.get(tenancy.name)
        if old and (old.station, old.tenancy, old.declared) == (station, tenancy, declared):
            return old
        # In the same place it shares the cache with its old self, whose writes may still be under way.
        cache = (
            old.cache if old and old.homes & homes_of(station, tenancy) else TenantCache(store, tenancy.name)
        )
        return Tenant(tenancy, station, cache, declared=declared)

    tenants = [tenant(tenancy, declared=True) for tenancy in configuration.tenants.values()]
    taken_homes = set[str]().union(*(known.homes for known in tenants))
    declared_names: defaultdict[str, list[Tenancy[Any]]] = defaultdict(list)
    for known in tenants:
        for name in {known.name, known.name_at_host}:
            declared_names[name].append(known.tenancy)

    claims: defaultdict[str, list[Tenancy[Any]]] = defaultdict(list)
    for station, tenancy in _found(configuration, stations, found):
        # A realm that is declared, or that two entries for one server have found, is one tenant.
        if taken_homes.isdisjoint(homes := homes_of(station, tenancy)):
            taken_homes |= homes
            claims[tenancy.name].append(tenancy)

    conflicts = []
    for name, claimants in claims.items():
        backends = {claimant.settings.backend for claimant in claimants}
        # A declared tenant wins, also with its realm's name: two addresses may lead to one server.
        winners = declared_names.get(name, [])
        if winners or len(claimants) > 1:
            conflicts.append(Conflict(name, tuple(sorted(backends | {w.settings.backend for w in winners}))))
        else:
            tenants.append(tenant(claimants[0], declared=False))
    return Table(tenants, conflicts)


def _found(
    configuration: Configuration, stations: Mapping[str, Station], found: Mapping[str, set[str]]
) -> Iterator[tuple[Station, Tenancy[Any]]]:
    for station in stations.values():
        for name in sorted(found[station.name]):
            try:
                yield station, found_tenancy(configuration, station, name)
            except Rejected:
                continue
