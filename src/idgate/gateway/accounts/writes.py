"""Carries out writes: one at a time for each user and name, and with the sessions that they end."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

from idgate.backends.directory import Directory
from idgate.backends.errors import OutcomeUnknown, PartiallyApplied, Unavailable, UserNotFound
from idgate.backends.model import User, fold
from idgate.gateway.accounts.planning import UserEdit, plan_creation, plan_update
from idgate.gateway.accounts.rights import Authority, Limits
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.revocations import Revocations
from idgate.support.locks import NamedLocks, SharedLocks

Precondition = Callable[[User], None]
"""Sees the user as the backend has it just before the write, and raises to stop the write."""


class Writes:
    def __init__(self, revocations: Revocations) -> None:
        self._revocations = revocations
        self._tenant_locks = SharedLocks()
        self._locks = NamedLocks()

    async def create(self, tenant: Tenant, edit: UserEdit, authority: Authority, *, invite: bool) -> str:
        directory = tenant.for_writing()
        async with self._exclusively(tenant, None, edit):
            limits = await authority()
            return await directory.create_user(await plan_creation(directory, edit, limits, invite=invite))

    async def update(
        self, tenant: Tenant, user_id: str, edit: UserEdit, authority: Authority, precondition: Precondition
    ) -> None:
        directory = tenant.for_writing()
        async with self._exclusively(tenant, user_id, edit):
            limits = await authority()
            user = await _target(directory, user_id, limits, precondition)
            changes = await plan_update(directory, user, edit, limits)
            if changes.enabled:
                # Whoever disabled the user may not have ended the sessions, and none may revive.
                await self.end_sessions(tenant, user_id)
            # Even if already disabled, so that repeating a half-failed request completes it.
            if edit.enabled is False or changes.password:
                async with self.ending_sessions(tenant, user_id):
                    await directory.update_user(user, changes)
            else:
                await directory.update_user(user, changes)

    async def delete(
        self, tenant: Tenant, user_id: str, authority: Authority, precondition: Precondition
    ) -> None:
        directory = tenant.for_writing()
        async with self._exclusively(tenant, user_id, UserEdit()):
            user = await _target(directory, user_id, await authority(), precondition)
            # A user restored from a backup has the old id. First, since a deletion cannot be repeated.
            await self._revocations.revoke(tenant.name, user_id)
            await directory.delete_user(user)

    def paused(self, tenant: Tenant) -> AbstractAsyncContextManager[None]:
        """Entered when no write to the tenant's users is under way. None begins until it is left."""
        return self._tenant_locks.alone(tenant.name)

    def turn_of(self, tenant: Tenant, user_id: str) -> AbstractAsyncContextManager[None]:
        """For a write to the user that is carried out elsewhere."""
        return self._exclusively(tenant, user_id, UserEdit())

    @asynccontextmanager
    async def _exclusively(self, tenant: Tenant, user_id: str | None, edit: UserEdit) -> AsyncIterator[None]:
        # LDAP has no unique index, so two claims to one name must not overlap either.
        claims = [(tenant.name, "name", fold(name)) for name in (edit.username, edit.email) if name]
        claims += [(tenant.name, "user", user_id)] if user_id else []
        async with self._locks.hold(*claims), self._tenant_locks.together(tenant.name):
            yield

    @asynccontextmanager
    async def ending_sessions(self, tenant: Tenant, user_id: str) -> AsyncIterator[None]:
        """After the write, so that a login which races it is ended too, and a refused write ends nothing."""
        try:
            yield
        except OutcomeUnknown:
            with suppress(Unavailable):
                await self.end_sessions(tenant, user_id)
            raise
        try:
            await self.end_sessions(tenant, user_id)
        except Unavailable as error:
            raise PartiallyApplied(
                str(error), applied=["change the user"], uncertain=["end the user's sessions"]
            ) from error

    async def end_sessions(self, tenant: Tenant, user_id: str) -> None:
        try:
            await self._revocations.revoke(tenant.name, user_id)
        finally:
            if tenant.tokens:
                with suppress(UserNotFound):
                    await tenant.tokens.end_sessions(user_id)


async def _target(directory: Directory, user_id: str, limits: Limits, precondition: Precondition) -> User:
    user = await directory.get_user(user_id)
    limits.check_target(user)
    precondition(user)
    return user
