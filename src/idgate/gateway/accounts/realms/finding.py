"""From the name of a realm, which need not be its tenant's, to the tenant and the relay that reaches it."""

from dataclasses import dataclass

from idgate.backends.errors import NotFound
from idgate.backends.relay import OffersRelay, Relay
from idgate.gateway.routing.router import Router, TenantAmbiguous
from idgate.gateway.routing.table import Table
from idgate.gateway.routing.tenant import Tenant


class RealmNotFound(NotFound):
    code = "realm_not_found"

    def __init__(self, name: str) -> None:
        super().__init__(f"There is no realm {name!r} behind this gateway.")


@dataclass(frozen=True)
class Realm:
    tenant: Tenant
    relay: Relay

    @property
    def name(self) -> str:
        return self.tenant.name_at_host


def realm_of(tenant: Tenant) -> Realm | None:
    backend = tenant.station.backend
    return Realm(tenant, backend.relay) if isinstance(backend, OffersRelay) else None


def realms_named(table: Table, name: str) -> list[Realm]:
    return [realm for tenant in table.by_name_at_host.get(name, ()) if (realm := realm_of(tenant))]


async def find_realm(router: Router, name: str) -> Realm:
    """Only a tenant's realm is ever found, so `master` is not, however it is spelt."""
    found = await router.look_up(lambda table: realms_named(table, name) or table.conflicts.get(name))
    if found is None:
        raise RealmNotFound(name)
    if not isinstance(found, list) or len(found) > 1:
        raise TenantAmbiguous(name)
    return found[0]
