"""From a caller to a token, and from any accepted token back to a caller."""

import time
from contextlib import suppress
from dataclasses import dataclass

from idgate.backends.errors import InvalidToken, Unsupported
from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.errors import SessionEnded
from idgate.gateway.accounts.fields import MAX_TEXT_LENGTH
from idgate.gateway.accounts.rights import Rights
from idgate.gateway.auth.clients import Clients
from idgate.gateway.auth.errors import TenantMismatch, TokenExpired
from idgate.gateway.auth.sessions import Sessions
from idgate.gateway.auth.tokens import Claims, GatewayTokens, claimed_origin
from idgate.gateway.cache.store import Reading
from idgate.gateway.cache.tenant import TenantCache
from idgate.gateway.routing.router import Router
from idgate.gateway.routing.table import Table
from idgate.gateway.settings.model import EVERY_TENANT
from idgate.gateway.state.database import StateUnavailable

_CALLERS_KNOWN = 10_000


@dataclass(frozen=True, slots=True)
class _Known:
    caller: Caller
    good_until: float
    """On the monotonic clock, which stands still while the machine sleeps."""
    expires_at: int
    table: Table
    endings: int
    cache: TenantCache | None
    writes: int


class BearerTokens:
    def __init__(
        self, tokens: GatewayTokens, router: Router, sessions: Sessions, clients: Clients, rights: Rights
    ) -> None:
        self._tokens = tokens
        self._router = router
        self._sessions = sessions
        self._clients = clients
        self._rights = rights
        self._known: dict[tuple[str, str | None], _Known] = {}

    def issue(self, caller: Caller, seconds: int | None = None) -> str:
        # Other services believe `authorities`, so it holds only roles that count.
        return self._tokens.sign(
            {"authorities": self._rights.working_roles(caller)} | self.identity(caller), seconds
        )

    def identity(self, caller: Caller) -> Claims:
        """What `holder_of` needs to find the caller again."""
        if isinstance(caller, ClientCaller):
            claims: Claims = {"sub": caller.name, "name": caller.name, "client_id": caller.name}
            claims["tenants"] = EVERY_TENANT if caller.tenants is None else caller.tenants
            claims["secret_tag"] = self._clients.fingerprint(caller.name)
        else:
            claims = {"sub": caller.user.id, "name": caller.user.username, "tenant": caller.tenant.name}
            claims["auth_time_us"] = caller.proved_us
        return claims

    def recall(self, token: str, named_tenant: str | None) -> Caller | None:
        """What `identify` would find, if nothing that it looked at last time has changed or expired."""
        known = self._known.get((token, named_tenant))
        if known is None or known.table is not self._router.table or known.endings != self._sessions.endings:
            return None
        unchanged = known.cache is None or known.cache.writes == known.writes
        in_time = time.monotonic() < known.good_until and time.time() < known.expires_at
        return known.caller if unchanged and in_time else None

    async def identify(self, token: str, named_tenant: str | None) -> Caller:
        """During an outage a token is checked against the last record. A write checks its caller again."""
        if client := self._clients.with_lasting_token(token, named_tenant):
            return client
        origin, reading = claimed_origin(token), Reading(stale_will_do=True)
        claims = self._tokens.verify(token) if self._tokens.is_own(origin) else None
        # Noted before the reading, so that a change during it counts.
        table, endings = self._router.table, self._sessions.endings
        home = table.tenants.get(claims.get("tenant", "")) if claims else table.by_issuer.get(origin.issuer)
        cache, writes = (home.cache, home.cache.writes) if home else (None, 0)
        if claims:
            ended = self._sessions.has_ended(claims["jti"])
            caller, expires_at = (
                None if ended else await self.holder_of(claims, named_tenant, reading),
                claims["exp"],
            )
        else:
            caller, expires_at = await self._holder_of_backend_token(origin.issuer, token, reading)
        if caller is None:
            raise SessionEnded
        if isinstance(caller, UserCaller) and named_tenant not in (None, caller.tenant.name):
            raise TenantMismatch
        if endings is not None and len(named_tenant or "") <= MAX_TEXT_LENGTH:
            if len(self._known) >= _CALLERS_KNOWN:
                self._known.clear()
            self._known[token, named_tenant] = _Known(
                caller, reading.good_until, expires_at, table, endings, cache, writes
            )
        return caller

    def is_own(self, token: str) -> bool:
        """Whether it claims to open the gateway, and nothing else."""
        with suppress(InvalidToken):
            return bool(self._clients.with_lasting_token(token, None)) or self._tokens.is_own(
                claimed_origin(token)
            )
        return False

    async def end(self, token: str) -> None:
        """This one token. The holder's others go on."""
        if self._clients.with_lasting_token(token, None):
            raise Unsupported("This token is in the configuration: change it there.")
        if not self._tokens.is_own(claimed_origin(token)):
            raise Unsupported("This token is a backend's own: log out there.")
        await self._sessions.end_token(self._tokens.verify(token)["jti"])

    async def holder_of(
        self, claims: Claims, named_tenant: str | None, reading: Reading | None = None
    ) -> Caller | None:
        if "client_id" in claims:
            return self._clients.resume(claims["client_id"], claims["secret_tag"], named_tenant=named_tenant)
        if self._sessions.endings is None:
            raise StateUnavailable(
                "Without its state database the gateway cannot tell whether a session has ended."
            )
        tenant = await self._router.find(claims["tenant"])
        return (
            await self._sessions.resume(tenant, claims["sub"], claims["auth_time_us"], reading)
            if tenant
            else None
        )

    async def _holder_of_backend_token(
        self, issuer: str, token: str, reading: Reading
    ) -> tuple[Caller | None, int]:
        """With the token's expiry."""
        tenant = await self._router.find_by_issuer(issuer)
        if tenant is None or tenant.tokens is None:
            raise InvalidToken(
                "The token's issuer is neither this gateway nor the realm of one of its tenants."
            )
        verified = await tenant.tokens.verify_token(token, reading)
        if verified.expires_at <= time.time():
            raise TokenExpired
        return await self._sessions.resume_by_token(tenant, verified, reading), verified.expires_at
