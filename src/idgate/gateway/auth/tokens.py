"""The gateway's own access tokens."""

import secrets
import time
from typing import Any

import jwt
from jwt.algorithms import RSAAlgorithm

from idgate.backends.errors import InvalidToken
from idgate.gateway.auth.errors import TokenExpired
from idgate.gateway.state.keys import SigningKey

Claims = dict[str, Any]

_ALGORITHM = "RS256"


def claimed_issuer(token: str) -> str:
    """Not verified: good for nothing but choosing who verifies the token."""
    try:
        issuer = jwt.decode(token.encode("ascii"), options={"verify_signature": False}).get("iss")
    except (jwt.InvalidTokenError, ValueError, RecursionError):
        issuer = None
    if not isinstance(issuer, str):
        raise InvalidToken("The bearer token is not a JWT with an issuer.")
    return issuer


class GatewayTokens:
    def __init__(self, key: SigningKey, *, issuer: str, lifetime: float) -> None:
        self.issuer = issuer
        self.lifetime = int(lifetime)
        self._key = key

    def sign(self, claims: Claims, seconds: int | None = None) -> str:
        """`seconds` can shorten its life."""
        now = int(time.time())
        standard = {
            "iss": self.issuer,
            "iat": now,
            "exp": now + min(seconds or self.lifetime, self.lifetime),
            "jti": secrets.token_urlsafe(12),
        }
        return jwt.encode(claims | standard, self._key.private, _ALGORITHM, headers={"kid": self._key.id})

    def verify(self, token: str) -> Claims:
        try:
            return jwt.decode(
                token,
                self._key.public,
                [_ALGORITHM],
                issuer=self.issuer,
                options={"require": ["exp", "sub"], "verify_iat": False},
            )
        except jwt.ExpiredSignatureError:
            raise TokenExpired from None
        except jwt.PyJWTError:
            raise InvalidToken("The token was not signed by this gateway.") from None

    def public_keys(self) -> list[dict[str, str]]:
        key = RSAAlgorithm.to_jwk(self._key.public, as_dict=True)
        return [
            {"kty": "RSA", "use": "sig", "alg": _ALGORITHM, "kid": self._key.id, "n": key["n"], "e": key["e"]}
        ]
