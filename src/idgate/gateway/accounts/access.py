"""Which tenant a caller may act in, and with which limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from idgate.backends.errors import UserNotFound
from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.errors import Forbidden, SessionEnded, TenantDisabled, TenantRequired
from idgate.gateway.accounts.rights import Authority, Limits, Rights
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.router import Router, TenantNotFound
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.revocations import Revocations


@dataclass(frozen=True)
class Mandate:
    """The right to manage one tenant. A write asks `authority` when its turn has come."""

    tenant: Tenant
    authority: Authority
    caller: Caller | None
    """None for what the gateway does by itself."""


class Access:
    def __init__(self, router: Router, rights: Rights, revocations: Revocations) -> None:
        self._router = router
        self._rights = rights
        self._revocations = revocations

    async def own_tenant(self, caller: Caller) -> Tenant:
        if isinstance(caller, UserCaller):
            return caller.tenant
        if caller.named_tenant is None:
            raise TenantRequired
        tenant = await self._within_reach(caller, caller.named_tenant)
        if not (await tenant.details(Reading(stale_will_do=True))).enabled:
            raise TenantDisabled(tenant.name)
        return tenant

    async def as_user_manager(self, caller: Caller) -> Mandate:
        return self._mandate(caller, await self.own_tenant(caller), self._rights.as_user_manager)

    async def as_tenant_admin(self, caller: Caller) -> Mandate:
        return self._mandate(caller, await self.own_tenant(caller), self._rights.as_tenant_admin)

    async def as_integrator(self, caller: Caller, tenant_name: str) -> Mandate:
        """For a disabled tenant too."""
        self._rights.require_integrator(caller)  # first, so that nobody else learns which tenants exist
        return self._mandate(
            caller, await self._within_reach(caller, tenant_name), self._rights.as_integrator
        )

    async def tenant_named(self, caller: Caller, name: str | None) -> Tenant:
        """For a dialect that has no separate routes for integrators. None means the caller's own."""
        if isinstance(caller, ClientCaller):
            name = name or caller.named_tenant
            caller = replace(caller, named_tenant=name)
        if name and self._rights.is_integrator(caller):
            return await self._within_reach(caller, name)
        tenant = await self.own_tenant(caller)
        if name not in (None, tenant.name):
            raise Forbidden(f"The caller may act in its own tenant only, not in {name!r}.")
        return tenant

    async def as_manager_of(self, caller: Caller, name: str | None, *, of_groups: bool = False) -> Mandate:
        """With the widest role that the caller has there."""
        rights = self._rights
        at_home = rights.as_tenant_admin if of_groups else rights.as_user_manager
        limits_of = rights.as_integrator if rights.is_integrator(caller) else at_home
        return self._mandate(caller, await self.tenant_named(caller, name), limits_of)

    def tenants_of_integrator(self, caller: Caller) -> list[Tenant]:
        self._rights.require_integrator(caller)
        return self.tenants_of(caller)

    def tenants_of(self, caller: Caller) -> list[Tenant]:
        if isinstance(caller, UserCaller) and not self._rights.is_integrator(caller):
            return [caller.tenant]
        return [
            tenant for name, tenant in sorted(self._router.table.tenants.items()) if _reaches(caller, name)
        ]

    def answerable_to(self, caller: Caller, named: str | None) -> str | None:
        """The tenant that may learn of a refused request: never one that the caller does not reach."""
        if isinstance(caller, ClientCaller):
            named = named or caller.named_tenant
        elif not (named and self._rights.is_integrator(caller)):
            return caller.tenant.name
        return named if named in self._router.table.tenants and _reaches(caller, named or "") else None

    def has_passed_on(self, tenant: Tenant) -> bool:
        """Whether its name now stands for another directory."""
        return self._router.table.tenants.get(tenant.name, tenant).homes.isdisjoint(tenant.homes)

    async def require_integrator_of_all(self, caller: Caller) -> None:
        """For what concerns every tenant, or one that does not exist yet."""
        self.require_view_of_all(await self.as_of_now(caller))

    def require_view_of_all(self, caller: Caller) -> None:
        """For a read, which must work while the caller's own backend is down."""
        self._rights.require_integrator(caller)
        if isinstance(caller, ClientCaller) and caller.tenants is not None:
            raise Forbidden(f"The client {caller.name!r} is limited to some tenants, and this concerns all.")

    async def as_of_now(self, caller: Caller) -> Caller:
        """A caller can hold back the body of a request until after being disabled or demoted."""
        if isinstance(caller, ClientCaller):
            return caller
        tenant_enabled = (await caller.tenant.details()).enabled
        try:
            user = await caller.tenant.user(caller.user.id, Reading())
        except UserNotFound:
            raise SessionEnded from None
        revoked_us = self._revocations.revoked_us(caller.tenant.name, user.id)
        if not user.enabled or caller.identified_us < revoked_us or not tenant_enabled:
            raise SessionEnded
        return replace(caller, user=user)

    def _mandate(
        self, caller: Caller, tenant: Tenant, limits_of: Callable[[Caller, Tenant], Limits]
    ) -> Mandate:
        async def authority() -> Limits:
            if tenant.deleted or not (tenant.declared or tenant.name in self._router.table.tenants):
                raise TenantNotFound(tenant.name)  # deleted while the write was waiting
            return limits_of(await self.as_of_now(caller), tenant)

        limits_of(caller, tenant)  # raises for a caller without the role, who may not read either
        return Mandate(tenant, authority, caller)

    async def _within_reach(self, caller: Caller, name: str) -> Tenant:
        if not _reaches(caller, name):
            raise Forbidden(f"The client is not configured for the tenant {name!r}.")
        return await self._router.get(name)


def _reaches(client_or_integrator: Caller, tenant: str) -> bool:
    match client_or_integrator:
        case ClientCaller(tenants=tuple(listed)):
            return tenant in listed
    return True
