"""The gateway's own access tokens."""

import functools
import secrets
import time
from contextlib import suppress
from typing import Any, NamedTuple

import jwt
from jwt.algorithms import RSAAlgorithm
from jwt.types import Options

from idgate.backends.errors import InvalidToken
from idgate.gateway.auth.errors import TokenExpired
from idgate.gateway.state.keys import SigningKey

Claims = dict[str, Any]

_ALGORITHM = "RS256"
_TOKENS_REMEMBERED = 10_000


class Origin(NamedTuple):
    """Not verified: good for nothing but choosing who verifies the token."""

    issuer: str
    key_id: object
    kind: object


def claimed_origin(token: str) -> Origin:
    try:
        parts = jwt.decode_complete(token.encode("ascii"), options={"verify_signature": False})
        issuer, header = parts["payload"].get("iss"), parts["header"]
    except (jwt.InvalidTokenError, ValueError, RecursionError):
        issuer = None
    if not isinstance(issuer, str):
        raise InvalidToken("The bearer token is not a JWT with an issuer.")
    return Origin(issuer, header.get("kid"), header.get("typ"))


class GatewayTokens:
    def __init__(self, key: SigningKey, *, issuer: str, lifetime: float, kind: str = "JWT") -> None:
        self.issuer = issuer
        self.lifetime = int(lifetime)
        self._key = key
        self._kind = kind
        self._signed_claims = functools.lru_cache(_TOKENS_REMEMBERED)(self._decode)

    def is_own(self, origin: Origin) -> bool:
        """By the key, which replicas share even if each goes by an address of its own."""
        return origin.key_id == self._key.id or origin.issuer == self.issuer

    def sign(self, claims: Claims, seconds: int | None = None) -> str:
        """`seconds` can shorten its life."""
        now = int(time.time())
        standard = {
            "iss": self.issuer,
            "iat": now,
            "exp": now + min(seconds or self.lifetime, self.lifetime),
            "jti": secrets.token_urlsafe(12),
        }
        return jwt.encode(
            claims | standard, self._key.private, _ALGORITHM, headers={"kid": self._key.id, "typ": self._kind}
        )

    def verify(self, token: str) -> Claims:
        claims = self._signed_claims(token)
        if claims["exp"] <= time.time():
            raise TokenExpired
        return claims

    def _decode(self, token: str) -> Claims:
        options: Options = {"require": ["exp", "sub"], "verify_iat": False, "verify_exp": False}
        with suppress(jwt.PyJWTError):
            if claimed_origin(token).kind == self._kind:
                return jwt.decode(token, self._key.public, [_ALGORITHM], options=options)
        raise InvalidToken("The token was not signed by this gateway.")

    def public_keys(self) -> list[dict[str, str]]:
        key = RSAAlgorithm.to_jwk(self._key.public, as_dict=True)
        return [
            {"kty": "RSA", "use": "sig", "alg": _ALGORITHM, "kid": self._key.id, "n": key["n"], "e": key["e"]}
        ]
