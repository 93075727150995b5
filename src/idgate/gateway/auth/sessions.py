"""Whether something that a user proved earlier still counts."""

from contextlib import suppress

from idgate.backends.errors import Unavailable, UserNotFound
from idgate.backends.model import VerifiedToken
from idgate.gateway.accounts.caller import UserCaller
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.revocations import MICROSECONDS, Revocations


class Sessions:
    def __init__(self, revocations: Revocations) -> None:
        self._revocations = revocations

    def now_us(self) -> int:
        return self._revocations.now_us()

    async def end_token(self, token_id: str) -> None:
        await self._revocations.revoke_token(token_id)

    def has_ended(self, token_id: str) -> bool:
        return self._revocations.is_token_revoked(token_id)

    @property
    def endings(self) -> int | None:
        """Changes whenever a session ends. None while that cannot be known."""
        return self._revocations.count if self._revocations.are_complete else None

    async def resume(
        self, tenant: Tenant, user_id: str, proved_us: int, reading: Reading | None = None
    ) -> UserCaller | None:
        """For a proof that the gateway timed itself. None if the session has ended."""
        caller = await self._current(tenant, user_id, proved_us, reading or Reading())
        return caller if proved_us > self._revocations.revoked_us(tenant.name, user_id) else None

    async def resume_by_token(
        self, tenant: Tenant, token: VerifiedToken, reading: Reading
    ) -> UserCaller | None:
        """For a backend's own token, which tells its age in whole seconds only."""
        caller = await self._current(tenant, token.user_id, token.issued_at * MICROSECONDS, reading)
        if caller is None:
            return None
        revoked_at = self._revocations.revoked_us(tenant.name, token.user_id) // MICROSECONDS
        ended_at = max(revoked_at, caller.user.sessions_ended_at)
        if token.issued_at == ended_at and tenant.tokens:
            return caller if await tenant.tokens.session_is_live(token, reading) else None
        return caller if token.issued_at > ended_at else None

    async def _current(
        self, tenant: Tenant, user_id: str, proved_us: int, reading: Reading
    ) -> UserCaller | None:
        began_us = self._revocations.now_us()
        if not (await tenant.details(reading)).enabled:
            return None
        try:
            user = await tenant.user(user_id, reading)
        except UserNotFound:
            return None
        if user.enabled:
            return UserCaller(tenant, user, proved_us, began_us)
        if proved_us > self._revocations.revoked_us(tenant.name, user_id):
            if reading.hit:  # the proof may be newer than the record
                return await self._current(tenant, user_id, proved_us, Reading(refresh=True))
            # Disabled behind the gateway's back. Being enabled there again must revive nothing here.
            with suppress(Unavailable):
                await self._revocations.revoke(tenant.name, user_id)
        return None
