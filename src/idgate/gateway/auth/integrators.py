"""Logs in an integrator whose tool knows only a name and a password, and nothing of tenants."""

from dataclasses import dataclass, replace

from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.errors import Forbidden, Unauthenticated, WrongCredentials
from idgate.gateway.accounts.rights import Rights
from idgate.gateway.auth.clients import Clients, WrongClient
from idgate.gateway.auth.passwords import PasswordLogin, Passwords
from idgate.gateway.routing.router import Router


class NotAnIntegrator(Unauthenticated):
    code = Forbidden.code


@dataclass(frozen=True)
class IntegratorLogins:
    router: Router
    passwords: Passwords
    clients: Clients
    rights: Rights

    async def log_in(self, login: PasswordLogin) -> Caller:
        """The name is a client's, a user's in the only system tenant, or TENANT/USER."""
        if login.tenant is None and self.clients.knows(login.username):
            try:
                return self.clients.log_in([(login.username, login.password)], login.address)
            except WrongClient:
                raise WrongCredentials from None
        return await self.passwords.log_in(self._in_system_tenant(login))

    def admit(self, caller: Caller) -> None:
        try:
            self.rights.require_integrator(caller)
        except Forbidden as refusal:
            raise NotAnIntegrator(str(refusal)) from None

    def _in_system_tenant(self, login: PasswordLogin) -> PasswordLogin:
        systems = [tenant.name for tenant in self.router.table.tenants.values() if tenant.is_system]
        if login.tenant in systems:
            return login
        if login.tenant is None:
            tenant, _, username = login.username.partition("/")
            if username and tenant in systems:
                return replace(login, tenant=tenant, username=username)
            if len(systems) == 1:
                return replace(login, tenant=systems[0])
            if systems:  # trying each would show the password to directories that it is not meant for
                raise Unauthenticated("There are several system tenants: log in as TENANT/USER.")
        raise WrongCredentials
