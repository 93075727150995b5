"""Sessions of the console. Each is a token together with a secret, and neither opens anything alone."""

import hashlib
import hmac
import secrets
import time
from dataclasses import dataclass, field

from idgate.gateway.accounts.caller import UserCaller
from idgate.gateway.accounts.errors import SessionEnded
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.sessions import Sessions
from idgate.gateway.auth.tokens import Claims, GatewayTokens
from idgate.gateway.cache.store import Reading
from idgate.gateway.state.keys import Keyring

IDLE_SECONDS = 30 * 60
LONGEST_SECONDS = 10 * 3600


@dataclass(frozen=True)
class Ticket:
    token: str = field(repr=False)
    secret: str = field(repr=False)


class ConsoleSessions:
    def __init__(self, keys: Keyring, issuer: str, bearer: BearerTokens, sessions: Sessions) -> None:
        self._bearer = bearer
        self._sessions = sessions
        # Of another kind and issuer, so that it passes for no access token, here or elsewhere.
        self._tokens = GatewayTokens(
            keys, issuer=f"{issuer}#console", lifetime=IDLE_SECONDS, kind="console+jwt"
        )

    def begin(self, caller: UserCaller) -> Ticket:
        secret = secrets.token_urlsafe(32)
        claims = {
            "sub": "console",
            "sid": _session_id(secret),
            "holder": self._bearer.identity(caller),
            "ends_at": int(time.time()) + LONGEST_SECONDS,
        }
        return Ticket(self._sign(claims), secret)

    async def identify(self, ticket: Ticket) -> UserCaller:
        """In an outage by the last record, like any token: that is when the console is needed most."""
        claims = self._claims(ticket)
        if not self._sessions.has_ended(claims["sid"]):
            caller = await self._bearer.holder_of(claims["holder"], None, Reading(stale_will_do=True))
            if isinstance(caller, UserCaller):
                return caller
        raise SessionEnded

    def renewed(self, ticket: Ticket) -> Ticket:
        """It ends with whatever ends the old one, except for the time spent idle."""
        return Ticket(self._sign(self._claims(ticket)), ticket.secret)

    def seconds_left(self, ticket: Ticket) -> int:
        return int(self._claims(ticket)["exp"] - time.time())

    async def end(self, ticket: Ticket) -> None:
        """With all its tokens, earlier and later ones too. It needs no backend."""
        await self._sessions.end_token(self._claims(ticket)["sid"])

    def _sign(self, claims: Claims) -> str:
        return self._tokens.sign(claims, max(1, claims["ends_at"] - int(time.time())))

    def _claims(self, ticket: Ticket) -> Claims:
        claims = self._tokens.verify(ticket.token)
        if not hmac.compare_digest(claims["sid"], _session_id(ticket.secret)):
            raise SessionEnded
        return claims


def _session_id(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()[:32]
