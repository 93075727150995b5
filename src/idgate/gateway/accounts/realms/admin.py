"""Who may use Keycloak's Admin API through the gateway, and on which realms."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from idgate.backends.errors import Rejected, Unavailable, Unsupported
from idgate.backends.hosting import TenantHost
from idgate.backends.relay import Representation
from idgate.gateway.accounts.access import Access, Mandate
from idgate.gateway.accounts.audit import Attempt
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.errors import Forbidden
from idgate.gateway.accounts.realms.auditing import action_of
from idgate.gateway.accounts.realms.finding import Realm, RealmNotFound, find_realm, realm_of, realms_named
from idgate.gateway.accounts.rights import Limits
from idgate.gateway.accounts.tenants import Tenants
from idgate.gateway.routing.router import Router, TenantAmbiguous
from idgate.gateway.routing.station import Station
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.settings.model import EVERY_TENANT


class RealmAdministration:
    def __init__(self, access: Access, router: Router, tenants: Tenants) -> None:
        self.access = access
        self._router = router
        self._tenants = tenants

    def attempt(self, method: str, path: Sequence[str]) -> Attempt:
        """`path` begins with the realm's name."""
        if not path:
            return Attempt("tenant.create", EVERY_TENANT, None)
        action, user_id = action_of(method, path[1:])
        realms = realms_named(self._router.table, path[0])
        return Attempt(action, realms[0].tenant.name if len(realms) == 1 else EVERY_TENANT, user_id)

    async def open(self, caller: Caller, name: str) -> tuple[Realm, Mandate]:
        self.access.tenants_of_integrator(caller)  # refuses others before they cause any work
        # One answer for all realms beyond a client's reach, so that it learns nothing of them.
        beyond_reach = Forbidden(f"The client is not configured for the realm {name!r}.")
        try:
            realm = await find_realm(self._router, name)
        except (RealmNotFound, TenantAmbiguous):
            try:
                await self.access.require_integrator_of_all(caller)
            except Forbidden:
                raise beyond_reach from None
            raise
        try:
            mandate = await self.access.as_integrator(caller, realm.tenant.name)
        except Forbidden:
            raise beyond_reach from None
        if await mandate.authority() != Limits():
            # Mappers, imports, clients' secrets: the ways to a role are too many to check one by one.
            raise Forbidden("A client that is limited to some tenants may not open a system tenant's realm.")
        return realm, mandate

    async def list(self, caller: Caller, *, brief: bool) -> Sequence[Representation]:
        """Those that `open` would open. Never a part of them: one instance that is down fails the list."""
        self.access.tenants_of_integrator(caller)
        await self._router.rediscover()
        by_station: dict[Station, dict[str, Realm]] = {}
        for tenant in self.access.tenants_of_integrator(caller):
            realm = realm_of(tenant)
            if realm and len(realms_named(self._router.table, realm.name)) == 1:
                with suppress(Forbidden):
                    await self.open(caller, realm.name)
                    by_station.setdefault(tenant.station, {})[realm.name] = realm

        async def listed(station: Station, realms: dict[str, Realm]) -> Sequence[Representation]:
            if station.health.status == "down":
                raise Unavailable(f"The backend {station.name!r} is down, so the list would lack its realms.")
            held = await next(iter(realms.values())).relay.list_realms(brief=brief)
            return [realm for realm in held if realm["realm"] in realms]

        parts = await asyncio.gather(*(listed(*entry) for entry in by_station.items()))
        return sorted((realm for part in parts for realm in part), key=lambda realm: realm["realm"])

    async def create(self, caller: Caller, representation: Representation) -> str:
        """Return the realm's name."""
        name = representation.get("realm")
        if not isinstance(name, str):
            raise Rejected("realm is required: the name of the new realm, as text.", field="realm")

        async def make(tenant: Tenant, _host: TenantHost) -> None:
            realm = realm_of(tenant)
            if realm is None:
                raise Unsupported("The backend with most room holds no realms.")
            await realm.relay.create_realm(representation)

        await self._tenants.place(caller, name, None, make)
        return name
