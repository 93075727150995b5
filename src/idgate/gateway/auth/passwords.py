"""Checks users' passwords: throttled, and remembered for as long as any other read."""

import hmac
import json
import secrets
import time
from dataclasses import dataclass, field

from cachetools import TLRUCache

from idgate.backends.model import WRONG_PASSWORD, Verdict
from idgate.gateway.accounts.caller import UserCaller
from idgate.gateway.accounts.errors import WrongCredentials
from idgate.gateway.accounts.fields import could_be_credentials
from idgate.gateway.auth.errors import AccountIncomplete, PasswordChangeRequired, TenantMissing
from idgate.gateway.auth.sessions import Sessions
from idgate.gateway.auth.throttle import Attempter, Throttle, attempter
from idgate.gateway.routing.router import Router
from idgate.support.locks import NamedLocks

_MAX_REMEMBERED = 50_000


@dataclass(frozen=True)
class PasswordLogin:
    tenant: str | None
    username: str
    password: str = field(repr=False)
    address: str

    @property
    def attempter(self) -> Attempter:
        return attempter(f"tenant {(self.tenant or '')[:255]}", self.username, self.address)


@dataclass(frozen=True, slots=True)
class _Remembered:
    caller: UserCaller
    expires_at: float
    era: int


class Passwords:
    def __init__(
        self, router: Router, sessions: Sessions, throttle: Throttle, *, remember_for: float
    ) -> None:
        self._router = router
        self._sessions = sessions
        self._throttle = throttle
        self._remember_for = remember_for
        self._turns = NamedLocks()
        self._digest_key = secrets.token_bytes(32)
        self._remembered: TLRUCache[bytes, _Remembered] = TLRUCache(
            _MAX_REMEMBERED, lambda _key, login, _now: login.expires_at
        )

    async def log_in(self, login: PasswordLogin) -> UserCaller:
        who = login.attempter
        typed = json.dumps([login.tenant, login.username, login.password]).encode()
        digest = hmac.digest(self._digest_key, typed, "sha256")
        if caller := await self._recall(who, digest):
            return caller
        # In turns, so that parallel guesses count like serial ones, and parallel logins cost one check.
        async with self._turns.hold(who.allowance):
            if caller := await self._recall(who, digest):
                return caller
            expires_at = time.monotonic() + self._remember_for
            caller, verdict = await self._check(who, login)
            if verdict is Verdict.MUST_CHANGE:
                raise PasswordChangeRequired
            if verdict is not Verdict.RIGHT:
                raise AccountIncomplete
            self._remembered[digest] = _Remembered(caller, expires_at, caller.tenant.cache.era)
            return caller

    async def prove(self, login: PasswordLogin) -> UserCaller:
        """For changing the password: always asks the backend, and takes a temporary password too."""
        who = login.attempter
        async with self._turns.hold(who.allowance):
            self._throttle.check(who)
            caller, _ = await self._check(who, login)
            return caller

    async def _recall(self, who: Attempter, digest: bytes) -> UserCaller | None:
        self._throttle.check(who)  # or a throttled guesser could go on guessing against the memory
        remembered = self._remembered.get(digest)
        if remembered is None or self._sessions.endings is None:
            return None
        then = remembered.caller
        tenant = await self._router.find(then.tenant.name)
        if tenant is None or tenant.cache.era != remembered.era:
            return None
        now = await self._sessions.resume(tenant, then.user.id, then.proved_us)
        same_names = now and (now.user.username, now.user.email) == (then.user.username, then.user.email)
        return now if same_names else None

    async def _check(self, who: Attempter, login: PasswordLogin) -> tuple[UserCaller, Verdict]:
        if login.tenant is None:
            raise TenantMissing
        tenant = await self._router.find(login.tenant)
        began_us = self._sessions.now_us()
        check = WRONG_PASSWORD
        if tenant and could_be_credentials(login.username, login.password):
            check = await tenant.for_reading().check_password(login.username, login.password)
        if tenant is None or check.verdict is Verdict.WRONG:
            self._throttle.failed(who)
            raise WrongCredentials
        caller = await self._sessions.resume(tenant, check.user_id, began_us)
        if caller is None:
            raise WrongCredentials
        self._throttle.succeeded(who)
        return caller, check.verdict
