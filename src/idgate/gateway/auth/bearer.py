"""From a caller to a token, and from any accepted token back to a caller."""

import time

from idgate.backends.errors import InvalidToken, Unsupported
from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.errors import SessionEnded
from idgate.gateway.accounts.rights import Rights
from idgate.gateway.auth.clients import Clients
from idgate.gateway.auth.errors import TenantMismatch, TokenExpired
from idgate.gateway.auth.sessions import Sessions
from idgate.gateway.auth.tokens import Claims, GatewayTokens, claimed_origin
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.router import Router
from idgate.gateway.settings.model import EVERY_TENANT
from idgate.gateway.state.database import StateUnavailable


class BearerTokens:
    def __init__(
        self, tokens: GatewayTokens, router: Router, sessions: Sessions, clients: Clients, rights: Rights
    ) -> None:
        self._tokens = tokens
        self._router = router
        self._sessions = sessions
        self._clients = clients
        self._rights = rights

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

    async def identify(self, token: str, named_tenant: str | None) -> Caller:
        """During an outage a token is checked against the last record. A write checks its caller again."""
        origin, reading = claimed_origin(token), Reading(stale_will_do=True)
        if self._tokens.is_own(origin):
            claims = self._tokens.verify(token)
            caller = (
                None
                if self._sessions.has_ended(claims["jti"])
                else await self.holder_of(claims, named_tenant, reading)
            )
        else:
            caller = await self._holder_of_backend_token(origin.issuer, token, reading)
        if caller is None:
            raise SessionEnded
        if isinstance(caller, UserCaller) and named_tenant not in (None, caller.tenant.name):
            raise TenantMismatch
        return caller

    async def end(self, token: str) -> None:
        """This one token. The holder's others go on."""
        if not self._tokens.is_own(claimed_origin(token)):
            raise Unsupported("This token is a backend's own: log out there.")
        await self._sessions.end_token(self._tokens.verify(token)["jti"])

    async def holder_of(
        self, claims: Claims, named_tenant: str | None, reading: Reading | None = None
    ) -> Caller | None:
        if "client_id" in claims:
            return self._clients.resume(claims["client_id"], claims["secret_tag"], named_tenant=named_tenant)
        if not self._sessions.knows_every_ending:
            raise StateUnavailable(
                "Without its state database the gateway cannot tell whether a session has ended."
            )
        tenant = await self._router.find(claims["tenant"])
        return (
            await self._sessions.resume(tenant, claims["sub"], claims["auth_time_us"], reading)
            if tenant
            else None
        )

    async def _holder_of_backend_token(self, issuer: str, token: str, reading: Reading) -> Caller | None:
        tenant = await self._router.find_by_issuer(issuer)
        if tenant is None or tenant.tokens is None:
            raise InvalidToken(
                "The token's issuer is neither this gateway nor the realm of one of its tenants."
            )
        verified = await tenant.tokens.verify_token(token, reading)
        if verified.expires_at <= time.time():
            raise TokenExpired
        return await self._sessions.resume_by_token(tenant, verified, reading)
