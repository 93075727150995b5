"""Hands a provisioning tool its handles on one tenant."""

from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass

from idgate.gateway.accounts.audit import Attempt
from idgate.gateway.accounts.caller import Caller, ClientCaller
from idgate.gateway.accounts.catalog import Catalogs
from idgate.gateway.accounts.provisioning.groups import ProvisionedGroups
from idgate.gateway.accounts.provisioning.labelling import Labelling
from idgate.gateway.accounts.provisioning.users import ProvisionedUsers
from idgate.gateway.accounts.service import Accounts
from idgate.gateway.accounts.writes import Manner, Writes
from idgate.gateway.settings.model import ClientSettings
from idgate.gateway.state.turns import Turns


@dataclass(frozen=True)
class Provisioning:
    _accounts: Accounts
    _catalogs: Catalogs
    _writes: Writes
    _turns: Turns
    _clients: Callable[[], Mapping[str, ClientSettings]]

    async def users(self, caller: Caller, tenant_name: str) -> ProvisionedUsers:
        mandate = await self._accounts.access.as_manager_of(caller, tenant_name)
        return ProvisionedUsers(
            self._accounts.manager(caller, mandate),
            Labelling(mandate, "user", self._writes, self._turns),
            self._sets_first_passwords(caller),
        )

    async def groups(self, caller: Caller, tenant_name: str) -> ProvisionedGroups:
        mandate = await self._accounts.access.as_manager_of(caller, tenant_name, of_groups=True)
        return ProvisionedGroups(
            Labelling(mandate, "group", self._writes, self._turns),
            mandate,
            self._catalogs,
            self._writes,
            self._accounts.manager(caller, mandate, Manner.REHEARSAL),
            self._accounts.manager(caller, mandate, Manner.BULK),
        )

    def attempting(self, caller: Caller, attempt: Attempt) -> AbstractAsyncContextManager[None]:
        return self._writes.audit.attempting(caller, attempt)

    def _sets_first_passwords(self, caller: Caller) -> bool:
        if not isinstance(caller, ClientCaller):
            return True
        client = self._clients().get(caller.name)
        return client is not None and client.scim_passwords
