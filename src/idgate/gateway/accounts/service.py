"""Hands each caller a handle on one tenant's users that can do only what the caller may."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import NoReturn

from idgate.backends.errors import AmbiguousName, Refused, Rejected, Unavailable, UserNotFound
from idgate.backends.model import Account, AccountPage, Catalog, Detail, User, UserPage, UserQuery
from idgate.gateway.accounts.access import Access, Mandate
from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.errors import NotAUser
from idgate.gateway.accounts.fields import check_name_to_find, check_new_password, check_text
from idgate.gateway.accounts.rights import Limits
from idgate.gateway.accounts.writes import Manner, Precondition, Writes, any_state
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.validities import Validities

_TENANTS_AT_A_TIME = 16


@dataclass(slots=True)
class UserReader:
    caller: Caller
    tenant: Tenant
    admin_role: str
    _validities: Validities

    async def me(self, reading: Reading) -> User:
        if isinstance(self.caller, ClientCaller):
            raise NotAUser
        return await self.get(self.caller.user.id, reading)

    async def get(self, user_id: str, reading: Reading) -> User:
        check_text("id", user_id)
        return await self.tenant.user(user_id, reading)

    async def list(self, query: UserQuery, reading: Reading) -> UserPage:
        check_text("search", query.search)
        check_text("role", query.role or "")
        return await self.tenant.for_reading(reading).list_users(query)

    async def count(self, query: UserQuery, reading: Reading) -> int:
        return (await self.list(replace(query, first=0, max=0, brief=True), reading)).total

    async def id_of(self, username: str, reading: Reading) -> str | None:
        check_name_to_find(username)
        return await self.tenant.for_reading(reading).id_of(username)

    async def catalog(self, reading: Reading) -> Catalog:
        return await self.tenant.for_reading(reading).catalog()

    async def account(self, user_id: str, reading: Reading) -> Account:
        account = await self.tenant.for_reading(reading).account_of(await self.get(user_id, reading))
        return (await self._completed([account], reading))[0]

    async def accounts(self, reading: Reading, *, first: int = 0, size: int | None = None) -> AccountPage:
        page = await self.tenant.for_reading(reading).list_accounts(UserQuery(first=first, max=size))
        return replace(page, accounts=await self._completed(page.accounts, reading))

    async def _completed(self, accounts: Sequence[Account], reading: Reading) -> tuple[Account, ...]:
        """With validity dates and managers' names. A manager who has been deleted is none."""
        names = {account.user.id: account.user.username for account in accounts}
        for manager_id in {account.details.get(Detail.MANAGER_ID) for account in accounts} - names.keys():
            with suppress(UserNotFound, Rejected):
                if manager_id:
                    names[manager_id] = (await self.get(manager_id, replace(reading))).username

        def complete(account: Account) -> Account:
            details = dict(account.details)
            if (manager_id := details.pop(Detail.MANAGER_ID, "")) in names:
                details |= {Detail.MANAGER_ID: manager_id, Detail.MANAGER: names[manager_id]}
            return replace(
                account, details=details, validity=self._validities.of(self.tenant.name, account.user.id)
            )

        return await asyncio.to_thread(tuple, map(complete, accounts))


@dataclass(slots=True)
class UserManager(UserReader):
    _mandate: Mandate
    _writes: Writes
    _manner: Manner

    async def create(self, edit: UserEdit, *, invite: bool = False) -> str:
        return await self._writes.create(self._mandate, edit, self._manner, invite=invite)

    async def update(self, user_id: str, edit: UserEdit, precondition: Precondition = any_state) -> bool:
        """Return whether anything was to change."""
        check_text("id", user_id)
        return await self._writes.update(self._mandate, user_id, edit, self._manner, precondition)

    async def delete(self, user_id: str, precondition: Precondition = any_state) -> None:
        check_text("id", user_id)
        await self._writes.delete(self._mandate, user_id, self._manner, precondition)

    async def refuse(self, action: str, username: str, refusal: Refused) -> NoReturn:
        """For one of a request's many writes, which is turned away before it is asked for."""
        async with self._writes.recording(self._mandate, action, self._manner) as record:
            record.concerns(username=username)
            raise refusal


class Accounts:
    def __init__(self, access: Access, writes: Writes, admin_role: str) -> None:
        self._admin_role = admin_role
        self.access = access
        self._writes = writes

    async def as_member(self, caller: Caller) -> UserReader:
        return self._reader(caller, await self.access.own_tenant(caller))

    async def as_reader_of(self, caller: Caller, tenant_name: str | None) -> UserReader:
        return self._reader(caller, await self.access.tenant_named(caller, tenant_name))

    async def as_administrator(self, caller: Caller) -> UserManager:
        return self.manager(caller, await self.access.as_user_manager(caller))

    async def as_integrator(self, caller: Caller, tenant_name: str) -> UserManager:
        return self.manager(caller, await self.access.as_integrator(caller, tenant_name))

    async def as_manager_of(
        self, caller: Caller, tenant_name: str | None, manner: Manner = Manner.SINGLE
    ) -> UserManager:
        return self.manager(caller, await self.access.as_manager_of(caller, tenant_name), manner)

    async def tenant_of_user(self, caller: Caller, user_id: str) -> str:
        """For a request that names a user and no tenant. It asks each tenant that the caller reaches."""
        check_text("id", user_id)
        turns, outages = asyncio.Semaphore(_TENANTS_AT_A_TIME), []

        async def has_user(tenant: Tenant) -> bool:
            try:
                async with turns:
                    return bool(await tenant.user(user_id, Reading(stale_will_do=True)))
            except UserNotFound:
                return False
            except Unavailable as outage:
                outages.append(outage)
                return False

        tenants = self.access.tenants_of(caller)
        homes = list(compress(tenants, await asyncio.gather(*map(has_user, tenants))))
        if len(homes) > 1:
            raise AmbiguousName("Several tenants have a user with this id. Name the tenant.", field="id")
        if not homes:
            raise outages[0] if outages else UserNotFound(user_id)
        return homes[0].name

    async def change_own_password(self, caller: UserCaller, *, old: str, new: str) -> None:
        """For a caller who has just proved the old password."""
        check_new_password("newPassword", new)
        if new == old:
            raise Rejected("newPassword must differ from the old password.", field="newPassword")

        async def proof_still_holds() -> Limits:
            await self.access.as_of_now(caller)
            return Limits()

        own = self.manager(caller, Mandate(caller.tenant, proof_still_holds, caller))
        await own.update(caller.user.id, UserEdit(password=new, temporary_password=False))

    def _reader(self, caller: Caller, tenant: Tenant) -> UserReader:
        return UserReader(caller, tenant, self._admin_role, self._writes.validities)

    def manager(self, caller: Caller, mandate: Mandate, manner: Manner = Manner.SINGLE) -> UserManager:
        return UserManager(
            caller, mandate.tenant, self._admin_role, self._writes.validities, mandate, self._writes, manner
        )
