"""What the three roles allow."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from idgate.backends.model import Group, User, fold
from idgate.gateway.accounts.caller import Caller, ClientCaller
from idgate.gateway.accounts.errors import Forbidden
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.settings.model import RoleNames


@dataclass(frozen=True)
class Limits:
    """What a manager of users may not do. Rights need a role's exact name; limits hold in any case."""

    ungrantable: tuple[str, ...] = ()
    protected: tuple[str, ...] = ()

    def check_grant(self, roles: Iterable[str], *, through: str | None = None) -> None:
        if role := _first_among(self.ungrantable, roles):
            path = f", which comes with {through}" if through else ""
            raise Forbidden(f"The caller may not grant the role {role!r}{path}.")

    def check_group(self, group: Group) -> None:
        self.check_grant(group.roles, through=f"the group {group.name!r}")

    def check_target(self, user: User) -> None:
        if role := _first_among(self.protected, user.roles):
            raise Forbidden(f"The caller may not change or delete a holder of the role {role!r}.")


Authority = Callable[[], Awaitable[Limits]]
"""Raises unless the caller may still write. Asked when a write has its turn, which can be late."""


def _first_among(guarded: Iterable[str], roles: Iterable[str]) -> str | None:
    folded = {fold(role) for role in roles}
    return next((role for role in guarded if fold(role) in folded), None)


class Rights:
    def __init__(self, names: RoleNames) -> None:
        self._names = names

    def working_roles(self, caller: Caller) -> tuple[str, ...]:
        """Whoever runs a directory can name a group anything, so only system tenants have integrators."""
        if isinstance(caller, ClientCaller):
            return caller.roles
        if caller.tenant.is_system:
            return caller.user.roles
        integrator = fold(self._names.system_integrator)
        return tuple(role for role in caller.user.roles if fold(role) != integrator)

    def as_user_manager(self, caller: Caller, tenant: Tenant) -> Limits:
        names, held = self._names, self.working_roles(caller)
        if names.tenant_admin in held:
            return self._short_of_integrator(tenant)
        if names.manage_settings in held:
            higher = (names.system_integrator, names.tenant_admin)
            return Limits(ungrantable=higher, protected=higher)
        raise Forbidden(f"This needs the role {names.tenant_admin!r} or {names.manage_settings!r}.")

    def as_tenant_admin(self, caller: Caller, tenant: Tenant) -> Limits:
        if self._names.tenant_admin not in self.working_roles(caller):
            raise Forbidden(f"This needs the role {self._names.tenant_admin!r}.")
        return self._short_of_integrator(tenant)

    def is_integrator(self, caller: Caller) -> bool:
        return self._names.system_integrator in self.working_roles(caller)

    def require_integrator(self, caller: Caller) -> None:
        if not self.is_integrator(caller):
            role = self._names.system_integrator
            raise Forbidden(f"This needs the role {role!r}, held by a client or in a system tenant.")

    def as_integrator(self, caller: Caller, tenant: Tenant) -> Limits:
        self.require_integrator(caller)
        if tenant.is_system and isinstance(caller, ClientCaller) and caller.tenants is not None:
            # A user with the role reaches every tenant, which is more than this client may.
            return self._short_of_integrator(tenant)
        return Limits()

    def _short_of_integrator(self, tenant: Tenant) -> Limits:
        integrator = (self._names.system_integrator,)
        return Limits(ungrantable=integrator, protected=integrator if tenant.is_system else ())
