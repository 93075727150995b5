"""Hands each caller a handle on one tenant's users that can do only what the caller may."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from idgate.backends.errors import Rejected, UserNotFound
from idgate.backends.model import User, UserPage, UserQuery
from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.errors import Forbidden, NotAUser, SessionEnded, TenantRequired
from idgate.gateway.accounts.fields import check_new_password, check_text
from idgate.gateway.accounts.planning import UserEdit
from idgate.gateway.accounts.rights import Authority, Limits, Rights
from idgate.gateway.accounts.writes import Precondition, Writes
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.router import Router, Tenant
from idgate.gateway.state.revocations import Revocations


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
    def __init__(self, router: Router, rights: Rights, revocations: Revocations) -> None:
        self._router = router
        self._rights = rights
        self._revocations = revocations
        self._writes = Writes(revocations)

    def as_member(self, caller: Caller) -> UserReader:
        return UserReader(caller, self._own_tenant(caller))

    def as_administrator(self, caller: Caller) -> UserManager:
        return self._manager(caller, self._own_tenant(caller), self._rights.as_administrator)

    def as_integrator(self, caller: Caller, tenant_name: str) -> UserManager:
        self._rights.require_integrator(caller)  # first, so that nobody else learns which tenants exist
        return self._manager(caller, self._reachable_tenant(caller, tenant_name), self._rights.as_integrator)

    async def change_own_password(self, caller: UserCaller, *, old: str, new: str) -> None:
        """For a caller who has just proved the old password."""
        check_new_password("newPassword", new)
        if new == old:
            raise Rejected("newPassword must differ from the old password.", field="newPassword")

        async def proof_still_holds() -> Limits:
            await self._as_of_now(caller)
            return Limits()

        edit = UserEdit(password=new, temporary_password=False)
        await self._writes.update(caller.tenant, caller.user.id, edit, proof_still_holds, lambda _: None)

    def _manager(
        self, caller: Caller, tenant: Tenant, limits_of: Callable[[Caller, Tenant], Limits]
    ) -> UserManager:
        async def authority() -> Limits:
            return limits_of(await self._as_of_now(caller), tenant)

        limits_of(caller, tenant)  # raises for a caller without the role, who may not read either
        return UserManager(caller, tenant, authority, self._writes)

    async def _as_of_now(self, caller: Caller) -> Caller:
        """A caller can hold back the body of a request until after being disabled or demoted."""
        if isinstance(caller, ClientCaller):
            return caller
        try:
            user = await caller.tenant.for_reading().get_user(caller.user.id)
        except UserNotFound:
            raise SessionEnded from None
        if not user.enabled or caller.identified_us < self._revocations.revoked_us(
            caller.tenant.name, user.id
        ):
            raise SessionEnded
        return replace(caller, user=user)

    def _own_tenant(self, caller: Caller) -> Tenant:
        if isinstance(caller, UserCaller):
            return caller.tenant
        if caller.named_tenant is None:
            raise TenantRequired
        return self._reachable_tenant(caller, caller.named_tenant)

    def _reachable_tenant(self, caller: Caller, name: str) -> Tenant:
        if isinstance(caller, ClientCaller) and caller.tenants is not None and name not in caller.tenants:
            raise Forbidden(f"The client {caller.name!r} is not configured for the tenant {name!r}.")
        return self._router.get(name)
