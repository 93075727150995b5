"""Verifying a realm's access tokens."""

from http import HTTPStatus
from typing import Any

import jwt
from pydantic import BaseModel, ValidationError

from idgate.backends.errors import InvalidToken
from idgate.backends.keycloak.keys import SigningKeys
from idgate.backends.keycloak.openid import realm_path
from idgate.backends.keycloak.records import Record, parse
from idgate.backends.keycloak.refusals import check
from idgate.backends.keycloak.transport import Transport
from idgate.backends.model import VerifiedToken

_MALFORMED = "The token is malformed, or its signature is wrong."


class _Claims(BaseModel):
    iss: str
    typ: str
    iat: int
    exp: int
    sub: str | None = None
    sid: str | None = None
    azp: str | None = None
    aud: str | list[str] = ""
    cnf: Any = None

    @property
    def audiences(self) -> list[str | None]:
        return [self.azp, *([self.aud] if isinstance(self.aud, str) else self.aud)]


class TokenVerifier:
    def __init__(self, transport: Transport, realm: str, issuer: str, audiences: tuple[str, ...]) -> None:
        self.issuer = issuer
        self._transport = transport
        self._account_path = realm_path("realms/{realm-name}/account", realm)
        self._audiences = frozenset(audiences)
        self._keys = SigningKeys(transport, realm)

    async def verify(self, token: str) -> VerifiedToken:
        claims = await self._signed_claims(token)
        if claims.iss != self.issuer:
            raise InvalidToken("The token was issued by someone else than this tenant's realm.")
        if claims.typ != "Bearer":
            raise InvalidToken("The token is not a bearer access token.")
        if claims.cnf is not None:
            raise InvalidToken("The token is bound to a key or certificate, which the gateway cannot check.")
        if self._audiences and self._audiences.isdisjoint(claims.audiences):
            raise InvalidToken("The token names none of the configured audiences in aud or azp.")
        return VerifiedToken(
            claims.sub or await self._ask_for_owner(token), claims.sid, claims.iat, claims.exp
        )

    async def _signed_claims(self, token: str) -> _Claims:
        if not (token.isascii() and token.isprintable()):
            raise InvalidToken(_MALFORMED)
        try:
            key = await self._keys.find(jwt.get_unverified_header(token).get("kid", ""))
            if key is None:
                raise InvalidToken("The token is not signed with a public signing key of the realm.")
            # `iat` is not compared: Keycloak's clock may be a little ahead.
            claims = jwt.decode(
                token, key, [key.algorithm_name], options={"verify_aud": False, "verify_iat": False}
            )
            return _Claims.model_validate(claims, strict=True)
        except jwt.ExpiredSignatureError:
            raise InvalidToken("The token has expired.") from None
        except (jwt.PyJWTError, ValidationError, RecursionError):
            raise InvalidToken(_MALFORMED) from None

    async def _ask_for_owner(self, token: str) -> str:
        """A lightweight token, as admin-cli issues them, names no user. Only the account API tells."""
        query = {"userProfileMetadata": False}
        answer = await self._transport.send("GET", self._account_path, query=query, token=token)
        if answer.status_code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise InvalidToken(
                "The token has no sub claim and the realm does not say whose it is: its session has ended, "
                "or the user lacks the role view-profile of the client account."
            )
        return parse(Record, check(answer).content).id
