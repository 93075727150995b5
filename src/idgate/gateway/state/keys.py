"""The key that signs the gateway's tokens. It is made at the first start."""

import hmac
import secrets
import time
from typing import cast

import sqlalchemy as sa
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from idgate.gateway.state.database import as_state_errors, signing_keys
from idgate.support.database import Database, lock_for_transaction

_KEY_LOCK_ID = 0x1D6A7E01


class SigningKey:
    def __init__(self, key_id: str, private_pem: str) -> None:
        self.id = key_id
        self._pem = private_pem.encode()
        # The check is slow, and is meant for keys from strangers.
        private = serialization.load_pem_private_key(self._pem, None, unsafe_skip_rsa_key_validation=True)
        self.private = cast(rsa.RSAPrivateKey, private)
        self.public = self.private.public_key()

    def fingerprint(self, secret: str) -> str:
        """Changes with the secret, and is no help in guessing it to anyone without this key."""
        return hmac.digest(self._pem, secret.encode(errors="surrogatepass"), "sha256")[:16].hex()


async def load_signing_key(database: Database) -> SigningKey:
    with as_state_errors():
        return await database.write(_newest_key)


def _newest_key(connection: sa.Connection) -> SigningKey:
    lock_for_transaction(connection, _KEY_LOCK_ID)
    if row := connection.execute(signing_keys.select().order_by(signing_keys.c.created_at.desc())).first():
        return SigningKey(row.id, row.private_pem)
    pem = (
        _new_private_key()
        .private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        .decode()
    )
    key = SigningKey(secrets.token_urlsafe(12), pem)
    connection.execute(signing_keys.insert().values(id=key.id, private_pem=pem, created_at=int(time.time())))
    return key


def _new_private_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(public_exponent=65537, key_size=2048)
