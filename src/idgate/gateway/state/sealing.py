"""Encrypts passwords that have to wait in the state database, with a secret that is kept outside it."""

import base64
import hashlib
import os
import secrets
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from cryptography.fernet import Fernet, InvalidToken
from pydantic import SecretStr

from idgate.backends.errors import Conflict, Unsupported


class SealBroken(Conflict):
    code = "secret_changed"

    def __init__(self) -> None:
        super().__init__(
            "A stored password cannot be read: state.secret or the key file has changed. Give it again."
        )


class Sealer:
    """It may read and write its key file, so it is used off the event loop."""

    def __init__(self, secret: SecretStr | None, key_file: Path) -> None:
        self._secret = secret
        self._key_file = key_file
        self._fernet: Fernet | None = None
        self._lock = threading.Lock()

    def seal(self, text: str) -> str:
        return self._cipher().encrypt(text.encode(errors="surrogatepass")).decode()

    def unseal(self, sealed: str) -> str:
        try:
            return self._cipher().decrypt(sealed).decode(errors="surrogatepass")
        except InvalidToken:
            raise SealBroken from None

    def _cipher(self) -> Fernet:
        with self._lock:
            if self._fernet is None:
                secret = self._secret.get_secret_value().encode() if self._secret else self._read_key_file()
                self._fernet = Fernet(base64.urlsafe_b64encode(hashlib.sha256(secret).digest()))
            return self._fernet

    def _read_key_file(self) -> bytes:
        try:
            if not self._key_file.exists():
                _create_whole(self._key_file, secrets.token_hex(32).encode())
            return self._key_file.read_bytes().strip()
        except OSError as error:
            raise Unsupported(
                f"The gateway cannot keep passwords: {self._key_file.name} cannot be created or read "
                f"({error.strerror}). Set state.secret."
            ) from None


def _create_whole(path: Path, content: bytes) -> None:
    """Of two processes that try at once, one wins, and neither sees half a file."""
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft, suppress(FileExistsError):
        draft.write(content)
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, path)
