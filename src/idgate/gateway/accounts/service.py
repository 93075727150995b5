"""Hands each caller a handle on one tenant's users that can do only what the caller may."""

from dataclasses import dataclass, replace

from idgate.backends.errors import Rejected
from idgate.backends.model import User, UserPage, UserQuery
from idgate.gateway.accounts.access import Access
from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.errors import NotAUser
from idgate.gateway.accounts.fields import check_new_password, check_text
from idgate.gateway.accounts.planning import UserEdit
from idgate.gateway.accounts.rights import Authority, Limits
from idgate.gateway.accounts.writes import Precondition, Writes
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.tenant import Tenant


@dataclass(frozen=True)
class UserReader:
    _caller: Caller
    _tenant: Tenant

    async def me(self, reading: Reading) -> User:
        if isinstance(self._caller, ClientCaller):
            raise NotAUser
        return await self.get(self._caller.user.id, reading)

    async def get(self, user_id: str, reading: Reading) -> User:
        check_text("id", user_id)
        return await self._tenant.for_reading(reading).get_user(user_id)

    async def list(self, query: UserQuery, reading: Reading) -> UserPage:
        check_text("search", query.search)
        check_text("role", query.role or "")
        return await self._tenant.for_reading(reading).list_users(query)

    async def count(self, query: UserQuery, reading: Reading) -> int:
        return (await self.list(replace(query, first=0, max=0, brief=True), reading)).total


@dataclass(frozen=True)
class UserManager(UserReader):
    _authority: Authority
    _writes: Writes

    async def create(self, edit: UserEdit, *, invite: bool) -> str:
        return await self._writes.create(self._tenant, edit, self._authority, invite=invite)

    async def update(self, user_id: str, edit: UserEdit, precondition: Precondition) -> None:
        check_text("id", user_id)
        await self._writes.update(self._tenant, user_id, edit, self._authority, precondition)

    async def delete(self, user_id: str, precondition: Precondition) -> None:
        check_text("id", user_id)
        await self._writes.delete(self._tenant, user_id, self._authority, precondition)


class Accounts:
    def __init__(self, access: Access, writes: Writes) -> None:
        self._access = access
        self._writes = writes

    async def as_member(self, caller: Caller) -> UserReader:
        return UserReader(caller, await self._access.own_tenant(caller))

    async def as_administrator(self, caller: Caller) -> UserManager:
        mandate = await self._access.as_user_manager(caller)
        return UserManager(caller, mandate.tenant, mandate.authority, self._writes)

    async def as_integrator(self, caller: Caller, tenant_name: str) -> UserManager:
        mandate = await self._access.as_integrator(caller, tenant_name)
        return UserManager(caller, mandate.tenant, mandate.authority, self._writes)

    async def change_own_password(self, caller: UserCaller, *, old: str, new: str) -> None:
        """For a caller who has just proved the old password."""
        check_new_password("newPassword", new)
        if new == old:
            raise Rejected("newPassword must differ from the old password.", field="newPassword")

        async def proof_still_holds() -> Limits:
            await self._access.as_of_now(caller)
            return Limits()

        edit = UserEdit(password=new, temporary_password=False)
        await self._writes.update(caller.tenant, caller.user.id, edit, proof_still_holds, lambda _: None)
