"""What the gateway tells other services about a caller of theirs."""

from collections.abc import Collection
from dataclasses import replace

from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.errors import Forbidden, NotAUser
from idgate.gateway.accounts.rights import Rights


class Vouching:
    def __init__(self, rights: Rights) -> None:
        self.roles_of = rights.working_roles

    def admit(self, caller: Caller, tenant: str | None, roles: Collection[str]) -> UserCaller:
        """To a service for the users of this tenant who hold all of these roles."""
        if isinstance(caller, ClientCaller):
            raise NotAUser
        if tenant is not None and caller.tenant.name != tenant:
            raise Forbidden("This is for the users of another tenant.")
        if roles and (missing := set(roles).difference(self.roles_of(caller))):
            raise Forbidden(f"This needs the role {min(missing)!r}.")
        return caller

    def as_seen_by(self, client: ClientCaller, holder: Caller) -> Caller | None:
        """A client learns nothing of tenants beyond its own. None if that leaves nothing to tell."""
        if client.tenants is None:
            return holder
        if isinstance(holder, UserCaller):
            return holder if holder.tenant.name in client.tenants else None
        common = tuple(name for name in client.tenants if holder.tenants is None or name in holder.tenants)
        return replace(holder, tenants=common) if common else None
