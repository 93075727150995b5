"""The keys that sign the gateway's tokens. The first is made at the first start."""

import asyncio
import hmac
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import cast

import sqlalchemy as sa
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from idgate.gateway.state.database import StateUnavailable, as_state_errors, signing_keys
from idgate.gateway.state.trail import rows
from idgate.support.database import Database, lock_for_transaction

SECONDS_KEYS_ARE_CACHED = 300
"""By the services that verify tokens. A new key is published for longer than this before it signs."""
SECONDS_BETWEEN_READINGS = 1.0

# Longer than any token lives.
_SECONDS_OLD_KEY_IS_KEPT = 2 * 86400
_KEY_LOCK_ID = 0x1D6A7E01


class SigningKey:
    def __init__(self, key_id: str, private_pem: str, signs_from: int) -> None:
        self.id = key_id
        self.signs_from = signs_from
        self._pem = private_pem.encode()
        # The check is slow, and is meant for keys from strangers.
        private = serialization.load_pem_private_key(self._pem, None, unsafe_skip_rsa_key_validation=True)
        self.private = cast(rsa.RSAPrivateKey, private)
        self.public = self.private.public_key()

    def fingerprint(self, secret: str) -> str:
        """Changes with the secret, and is no help in guessing it to anyone without this key."""
        return hmac.digest(self._pem, secret.encode(errors="surrogatepass"), "sha256")[:16].hex()


class Keyring:
    """A command may change the keys at any time, so each process keeps reading them."""

    def __init__(self, database: Database, on_withdrawal: Callable[[], None]) -> None:
        self.by_id: dict[str, SigningKey] = {}
        """All that verify, oldest first."""
        self._database = database
        self._on_withdrawal = on_withdrawal

    @property
    def current(self) -> SigningKey:
        keys = list(self.by_id.values())
        return next((key for key in reversed(keys) if key.signs_from <= time.time()), keys[0])

    async def load(self) -> None:
        with as_state_errors():
            keys = await self._database.read(self._in_use) or await self._database.write(self._with_first_key)
        withdrawn, self.by_id = self.by_id.keys() - keys.keys(), keys
        if withdrawn:
            self._on_withdrawal()

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(SECONDS_BETWEEN_READINGS)
            with suppress(StateUnavailable):
                await self.load()

    def _in_use(self, connection: sa.Connection) -> dict[str, SigningKey]:
        stored = connection.execute(signing_keys.select().where(~_is_retired()).order_by("created_at", "id"))
        return {row.id: SigningKey(row.id, row.private_pem, row.created_at) for row in stored}

    def _with_first_key(self, connection: sa.Connection) -> dict[str, SigningKey]:
        lock_for_transaction(connection, _KEY_LOCK_ID)
        if not self._in_use(connection):
            _add_key(connection, int(time.time()))
        return self._in_use(connection)


def rotate_key(connection: sa.Connection, *, at_once: bool) -> SigningKey:
    """At once, it withdraws all other keys, and so ends every token."""
    lock_for_transaction(connection, _KEY_LOCK_ID)
    connection.execute(signing_keys.delete().where(sa.true() if at_once else _is_retired()))
    is_only = connection.execute(signing_keys.select()).first() is None
    key = _add_key(connection, int(time.time()) + (0 if is_only else SECONDS_KEYS_ARE_CACHED + 60))
    rows.append(
        connection,
        [
            rows.Outcome(
                {"action": "key.rotate", "result": "ok", "actor": {"type": "gateway"}, "name": key.id}
            )
        ],
    )
    return key


def _is_retired() -> sa.ColumnElement[bool]:
    successor, long_ago = signing_keys.alias(), int(time.time()) - _SECONDS_OLD_KEY_IS_KEPT
    return sa.exists().where(
        successor.c.created_at > signing_keys.c.created_at, successor.c.created_at < long_ago
    )


def _add_key(connection: sa.Connection, signs_from: int) -> SigningKey:
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    pem = _new_private_key().private_bytes(*form).decode()
    key = SigningKey(secrets.token_urlsafe(12), pem, signs_from)
    connection.execute(signing_keys.insert().values(id=key.id, private_pem=pem, created_at=signs_from))
    return key


def _new_private_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(public_exponent=65537, key_size=2048)
