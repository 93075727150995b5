"""Refresh tokens, for stock admin clients that keep no password."""

import time
from dataclasses import dataclass

from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.errors import SessionEnded
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.tokens import GatewayTokens
from idgate.gateway.state.keys import Keyring

# Keycloak's own defaults for a session.
_IDLE_SECONDS = 30 * 60
_LONGEST_SECONDS = 10 * 3600


@dataclass(frozen=True)
class Login:
    caller: Caller
    began_at: float


class RefreshTokens:
    def __init__(self, keys: Keyring, access_tokens: GatewayTokens, bearer: BearerTokens) -> None:
        self.lifetime = access_tokens.lifetime + _IDLE_SECONDS
        self._bearer = bearer
        # Of another kind and issuer, so that neither token passes for the other, here or elsewhere.
        issuer = f"{access_tokens.issuer}#refresh"
        self._tokens = GatewayTokens(keys, issuer=issuer, lifetime=self.lifetime, kind="refresh+jwt")

    def issue(self, login: Login) -> str:
        # Nested, so that a service which checks only the signature finds no user in it.
        holder = self._bearer.identity(login.caller)
        return self._tokens.sign({"sub": "refresh", "holder": holder, "began_at": login.began_at})

    async def redeem(self, token: str) -> Login:
        """It ends with whatever ends the holder's access tokens."""
        claims = self._tokens.verify(token)
        caller = await self._bearer.holder_of(claims["holder"], None)
        if caller is None or time.time() > claims["began_at"] + _LONGEST_SECONDS:
            raise SessionEnded
        return Login(caller, claims["began_at"])
