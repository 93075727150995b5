"""A realm's public signing keys, kept for a while."""

import math
import time
from contextlib import suppress
from typing import Any

import jwt
from keycloak import urls_patterns
from pydantic import BaseModel

from idgate.backends.errors import Unavailable
from idgate.backends.keycloak.concurrency import SharedCall
from idgate.backends.keycloak.openid import realm_path
from idgate.backends.keycloak.records import parse
from idgate.backends.keycloak.refusals import check
from idgate.backends.keycloak.transport import Transport

SECONDS_KEYS_ARE_KEPT = 300.0
# Anybody can make up key ids, and must not thereby make the gateway flood Keycloak.
SECONDS_BETWEEN_SEARCHES = 5.0

_ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")


class _KeySet(BaseModel):
    keys: list[dict[str, Any]]


class SigningKeys:
    def __init__(self, transport: Transport, realm: str) -> None:
        self._transport = transport
        self._path = realm_path(urls_patterns.URL_CERTS, realm)
        self._download = SharedCall(self._read)
        self._keys: dict[str, jwt.PyJWK] = {}
        self._read_at = self._searched_at = -math.inf
        self._search_failure: str | None = None

    async def find(self, key_id: str) -> jwt.PyJWK | None:
        if time.monotonic() >= self._read_at + SECONDS_KEYS_ARE_KEPT:
            await self._download.result()
        elif key_id not in self._keys:
            await self._search_for_new_keys()
        return self._keys.get(key_id)

    async def _search_for_new_keys(self) -> None:
        if time.monotonic() >= self._searched_at + SECONDS_BETWEEN_SEARCHES:
            try:
                await self._download.result()
            except Unavailable as error:
                self._search_failure = str(error)
            # Only now: whoever brings the same new key meanwhile has to wait for it too.
            self._searched_at = time.monotonic()
        if self._search_failure:
            raise Unavailable(self._search_failure)

    async def _read(self) -> None:
        started = time.monotonic()
        published = parse(_KeySet, check(await self._transport.send("GET", self._path)).content)
        keys = {}
        for key in published.keys:
            if key.get("use") == "sig" and key.get("alg") in _ALGORITHMS:
                # One odd key must not take the others with it.
                with suppress(jwt.PyJWTError):
                    keys[str(key.get("kid"))] = jwt.PyJWK(key)
        self._keys, self._read_at, self._search_failure = keys, started, None
