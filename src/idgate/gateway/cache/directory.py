"""One tenant's directory, behind the cache and its backend's guard."""

import asyncio
import hashlib
from dataclasses import replace
from functools import partial

from idgate.backends.directory import Directory, TokenIssuer
from idgate.backends.model import (
    Account,
    AccountPage,
    Catalog,
    NewUser,
    PasswordCheck,
    Storage,
    User,
    UserChanges,
    UserPage,
    UserQuery,
    VerifiedToken,
)
from idgate.gateway.cache.guard import Lane, TenantGuard
from idgate.gateway.cache.store import Reading
from idgate.gateway.cache.tenant import TenantCache

_EVERYONE = UserQuery()
_LONGEST_QUICK_PAGE = 200


class CachedDirectory(Directory):
    """Cheap to make: each request has its own, for its own `Reading`."""

    def __init__(
        self,
        directory: Directory,
        cache: TenantCache,
        guard: TenantGuard,
        reading: Reading,
        catalog_reading: Reading | None = None,
    ) -> None:
        self._directory = directory
        self._cache = cache
        self._guard = guard
        self._reading = reading
        self._catalog_reading = catalog_reading or reading
        self.is_ldap = directory.is_ldap

    async def get_user(self, user_id: str, *, with_direct_roles: bool = True) -> User:
        """An entry need not have the direct roles, so asking for them reads through."""
        load = partial(
            self._guard.run, "quick", self._directory.get_user, user_id, with_direct_roles=with_direct_roles
        )
        return await self._cache.lasting(
            user_id, load, Reading(refresh=True) if with_direct_roles else self._reading
        )

    async def list_users(self, query: UserQuery) -> UserPage:
        if self._directory.scans_everyone and query.role is None and query != _EVERYONE:
            return await _part_of(await self.list_users(_EVERYONE), query)
        load = partial(self._guard.run, self._lane_of(query), self._directory.list_users, query)
        return await self._cache.until_next_write(query, load, self._reading)

    async def id_of(self, username: str) -> str | None:
        load = partial(self._guard.run, "quick", self._directory.id_of, username)
        return await self._cache.until_next_write(("id", username), load, self._reading)

    async def account_of(self, user: User) -> Account:
        load = partial(self._guard.run, "quick", self._directory.account_of, user)
        return await self._cache.until_next_write(("account", user), load, self._reading)

    async def list_accounts(self, query: UserQuery) -> AccountPage:
        if self._directory.scans_everyone and query != _EVERYONE == replace(query, first=0, max=None):
            everyone = await self.list_accounts(_EVERYONE)
            return replace(everyone, accounts=query.cut(everyone.accounts))
        load = partial(self._guard.run, self._lane_of(query), self._directory.list_accounts, query)
        return await self._cache.until_next_write(("accounts", query), load, self._reading)

    async def catalog(self) -> Catalog:
        load = partial(self._guard.run, "quick", self._directory.catalog)
        return await self._cache.lasting(("catalog",), load, self._catalog_reading)

    async def storage(self) -> Storage:
        load = partial(self._guard.run, "quick", self._directory.storage)
        return await self._cache.lasting(("storage",), load, self._reading)

    async def create_user(self, new: NewUser) -> str:
        with self._cache.writing(None):
            return await self._guard.run("quick", self._directory.create_user, new)

    async def update_user(self, user: User, changes: UserChanges) -> None:
        if changes != UserChanges():
            with self._cache.writing(user.id):
                await self._guard.run("quick", self._directory.update_user, user, changes)

    async def rehearse(self, user: User | None, write: NewUser | UserChanges) -> None:
        await self._guard.run("quick", self._directory.rehearse, user, write)

    async def delete_user(self, user: User) -> None:
        with self._cache.writing(user.id):
            await self._guard.run("quick", self._directory.delete_user, user)

    async def check_password(self, username: str, password: str) -> PasswordCheck:
        return await self._guard.run("login", self._directory.check_password, username, password)

    async def has_password(self, user: User) -> bool:
        return await self._guard.run("quick", self._directory.has_password, user)

    async def can_mark_passwords_temporary(self) -> bool:
        return await self._guard.run("quick", self._directory.can_mark_passwords_temporary)

    async def require_disabling(self) -> None:
        await self._guard.run("quick", self._directory.require_disabling)

    async def require_invitations(self) -> None:
        await self._guard.run("quick", self._directory.require_invitations)

    def _lane_of(self, query: UserQuery) -> Lane:
        is_short = query.max is not None and query.max <= _LONGEST_QUICK_PAGE and query.role is None
        return "quick" if is_short and not self._directory.scans_everyone else "scan"


async def _part_of(everyone: UserPage, query: UserQuery) -> UserPage:
    users = everyone.users
    if query.search or query.enabled is not None:
        users = await asyncio.to_thread(tuple, filter(query.admits, users))
    return UserPage(query.cut(users), len(users))


class CachedTokenIssuer:
    def __init__(self, issuer: TokenIssuer, cache: TenantCache, guard: TenantGuard) -> None:
        self.issuer = issuer.issuer
        self._issuer = issuer
        self._cache = cache
        self._guard = guard

    async def verify_token(self, token: str, reading: Reading) -> VerifiedToken:
        """The answer may outlast the token: check `expires_at`."""
        digest = hashlib.sha256(token.encode()).digest()
        load = partial(self._guard.run, "quick", self._issuer.verify_token, token)
        return await self._cache.lasting(digest, load, reading)

    async def session_is_live(self, token: VerifiedToken, reading: Reading) -> bool:
        load = partial(self._guard.run, "quick", self._issuer.session_is_live, token)
        return await self._cache.until_next_write(token, load, reading)

    async def end_sessions(self, user_id: str) -> None:
        """It completes a write that has had its turn, so it waits for none."""
        with self._cache.writing(user_id):
            await self._issuer.end_sessions(user_id)
