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
from idgate.gateway.state.keys import Keyring

Claims = dict[str, Any]

_ALGORITHM = "RS256"
_TOKENS_REMEMBERED = 10_000


class _NotOurs(InvalidToken):
    def __init__(self) -> None:
        super().__init__("The token was not signed by this gateway.")


class Origin(NamedTuple):
    """Not verified: until the token is, good for nothing but choosing who verifies it."""

    issuer: str
    key_id: object
    kind: object
    expires_at: Any


def claimed_origin(token: str) -> Origin:
    try:
        parts = jwt.decode_complete(token.encode("ascii"), options={"verify_signature": False})
        issuer, header = parts["payload"].get("iss"), parts["header"]
    except (jwt.InvalidTokenError, ValueError, RecursionError):
        issuer = None
    if not isinstance(issuer, str):
        raise InvalidToken("The bearer token is not a JWT with an issuer.")
    return Origin(issuer, header.get("kid"), header.get("typ"), parts["payload"].get("exp"))


class GatewayTokens:
    def __init__(self, keys: Keyring, *, issuer: str, lifetime: float, kind: str = "JWT") -> None:
        self.issuer = issuer
        self.lifetime = int(lifetime)
        self._keys = keys
        self._kind = kind
        self._signed_claims = functools.lru_cache(_TOKENS_REMEMBERED)(self._decode)

    def is_own(self, origin: Origin) -> bool:
        """By the key, which replicas share even if each goes by an address of its own."""
        return str(origin.key_id) in self._keys.by_id or origin.issuer == self.issuer

    def sign(self, claims: Claims, seconds: int | None = None) -> str:
        """`seconds` can shorten its life."""
        now, key = int(time.time()), self._keys.current
        standard = {
            "iss": self.issuer,
            "iat": now,
            "exp": now + min(seconds or self.lifetime, self.lifetime),
            "jti": secrets.token_urlsafe(12),
        }
        return jwt.encode(
            claims | standard, key.private, _ALGORITHM, headers={"kid": key.id, "typ": self._kind}
        )

    def verify(self, token: str) -> Claims:
        key_id, claims = self._signed_claims(token)
        if key_id not in self._keys.by_id:
            raise _NotOurs
        if claims["exp"] <= time.time():
            raise TokenExpired
        return claims

    def _decode(self, token: str) -> tuple[str, Claims]:
        options: Options = {"require": ["exp", "sub"], "verify_iat": False, "verify_exp": False}
        origin = claimed_origin(token)
        with suppress(jwt.PyJWTError):
            if origin.kind == self._kind and (key := self._keys.by_id.get(str(origin.key_id))):
                return key.id, jwt.decode(token, key.public, [_ALGORITHM], options=options)
        raise _NotOurs

    def public_keys(self) -> list[dict[str, str]]:
        keys = {key.id: RSAAlgorithm.to_jwk(key.public, as_dict=True) for key in self._keys.by_id.values()}
        return [
            {"kty": "RSA", "use": "sig", "alg": _ALGORITHM, "kid": key_id, "n": key["n"], "e": key["e"]}
            for key_id, key in keys.items()
        ]
