"""One tenant's directory, read through the cache. A write drops whatever it may have changed."""

import hashlib
from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from idgate.backends.directory import Directory, TokenIssuer
from idgate.backends.model import (
    Account,
    AccountPage,
    Catalog,
    NewUser,
    PasswordCheck,
    User,
    UserChanges,
    UserPage,
    UserQuery,
    VerifiedToken,
)
from idgate.gateway.cache.store import ReadCache, Reading

V = TypeVar("V")


class TenantCache:
    """One tenant's part of the cache. The object itself is in every key, so no other tenant can meet one."""

    def __init__(self, store: ReadCache) -> None:
        self._store = store
        self._era = 0
        self._writes = 0

    async def user(self, user_id: str, load: Callable[[], Awaitable[User]], reading: Reading) -> User:
        return await self._store.get((self, self._era, "user", user_id), load, reading)

    async def until_next_write(
        self, question: Hashable, load: Callable[[], Awaitable[V]], reading: Reading
    ) -> V:
        return await self._store.get((self, self._era, self._writes, question), load, reading)

    async def unaffected_by_user_writes(
        self, question: Hashable, load: Callable[[], Awaitable[V]], reading: Reading
    ) -> V:
        return await self._store.get((self, self._era, "lasting", question), load, reading)

    @contextmanager
    def writing(self, user_id: str | None) -> Iterator[None]:
        try:
            yield
        finally:  # a write that failed may have been applied all the same
            self._writes += 1
            self._store.forget((self, self._era, "user", user_id))

    @contextmanager
    def writing_anything(self) -> Iterator[None]:
        """Around a write that may concern many users, or the tenant itself."""
        try:
            yield
        finally:
            self.forget_everything()

    @property
    def era(self) -> int:
        """Changes whenever everything is forgotten."""
        return self._era

    def forget_everything(self) -> None:
        self._era += 1


class CachedDirectory(Directory):
    """Cheap to make: each request has its own, for its own `Reading`."""

    def __init__(
        self,
        directory: Directory,
        cache: TenantCache,
        reading: Reading,
        catalog_reading: Reading | None = None,
    ) -> None:
        self._catalog_reading = catalog_reading
        self._directory = directory
        self._cache = cache
        self._reading = reading
        self.is_ldap = directory.is_ldap
        self.editor = directory.editor
        """The backend's own: `CachedCatalog` wraps it."""

    async def get_user(self, user_id: str) -> User:
        return await self._cache.user(user_id, partial(self._directory.get_user, user_id), self._reading)

    async def list_users(self, query: UserQuery) -> UserPage:
        return await self._cache.until_next_write(
            query, partial(self._directory.list_users, query), self._reading
        )

    async def id_of(self, username: str) -> str | None:
        load = partial(self._directory.id_of, username)
        return await self._cache.until_next_write(("id", username), load, self._reading)

    async def account_of(self, user: User) -> Account:
        load = partial(self._directory.account_of, user)
        return await self._cache.until_next_write(("account", user), load, self._reading)

    async def list_accounts(self, query: UserQuery) -> AccountPage:
        load = partial(self._directory.list_accounts, query)
        return await self._cache.until_next_write(("accounts", query), load, self._reading)

    async def catalog(self) -> Catalog:
        reading = self._catalog_reading or self._reading
        return await self._cache.unaffected_by_user_writes("catalog", self._directory.catalog, reading)

    async def create_user(self, new: NewUser) -> str:
        with self._cache.writing(None):
            return await self._directory.create_user(new)

    async def update_user(self, user: User, changes: UserChanges) -> None:
        with self._cache.writing(user.id):
            if changes != UserChanges():
                await self._directory.update_user(user, changes)

    async def rehearse(self, user: User | None, write: NewUser | UserChanges) -> None:
        await self._directory.rehearse(user, write)

    async def delete_user(self, user: User) -> None:
        with self._cache.writing(user.id):
            await self._directory.delete_user(user)

    async def check_password(self, username: str, password: str) -> PasswordCheck:
        return await self._directory.check_password(username, password)

    async def has_password(self, user: User) -> bool:
        return await self._directory.has_password(user)

    async def can_mark_passwords_temporary(self) -> bool:
        return await self._directory.can_mark_passwords_temporary()

    async def require_disabling(self) -> None:
        await self._directory.require_disabling()

    async def require_invitations(self) -> None:
        await self._directory.require_invitations()


class CachedTokenIssuer(TokenIssuer):
    def __init__(self, issuer: TokenIssuer, cache: TenantCache) -> None:
        self._issuer = issuer
        self._cache = cache

    @property
    def issuer(self) -> str:
        return self._issuer.issuer

    async def verify_token(self, token: str) -> VerifiedToken:
        """The answer may outlast the token: check `expires_at`."""
        digest = hashlib.sha256(token.encode()).digest()
        return await self._cache.unaffected_by_user_writes(
            digest, partial(self._issuer.verify_token, token), Reading()
        )

    async def session_is_live(self, token: VerifiedToken) -> bool:
        return await self._cache.until_next_write(
            token, partial(self._issuer.session_is_live, token), Reading()
        )

    async def end_sessions(self, user_id: str) -> None:
        with self._cache.writing(user_id):
            await self._issuer.end_sessions(user_id)
