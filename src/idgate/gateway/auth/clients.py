"""The clients that the configuration names."""

import hashlib
import hmac
from collections.abc import Callable, Mapping, Sequence

from pydantic import SecretStr

from idgate.gateway.accounts.caller import ClientCaller
from idgate.gateway.accounts.errors import Unauthenticated
from idgate.gateway.auth.throttle import Throttle, attempter
from idgate.gateway.settings.model import EVERY_TENANT, ClientSettings
from idgate.gateway.state.keys import Keyring


class WrongClient(Unauthenticated):
    code = "invalid_client"

    def __init__(self) -> None:
        super().__init__("The client's id or secret is wrong.")


class Clients:
    def __init__(
        self, configured: Callable[[], Mapping[str, ClientSettings]], keys: Keyring, throttle: Throttle
    ) -> None:
        self._configured = configured
        self._keys = keys
        self._throttle = throttle

    def log_in(self, readings: Sequence[tuple[str, str]], address: str) -> ClientCaller:
        """`readings` are the names and secrets that what was sent may mean. Together they are one attempt."""
        name = next((name for name, _ in readings if name in self._configured()), readings[0][0])
        who, client = attempter("client", name, address), self._configured().get(name)
        self._throttle.check(who)
        if client and any(_is(client.secret, secret) for _, secret in readings):
            return _caller(name, client, None)
        self._throttle.failed(who)
        raise WrongClient

    def with_lasting_token(self, token: str, named_tenant: str | None) -> ClientCaller | None:
        for name, client in self._configured().items():
            if _is(client.token, token):
                return _caller(name, client, named_tenant)
        return None

    def knows(self, name: str) -> bool:
        return name in self._configured()

    def fingerprint(self, name: str) -> str:
        """Goes into the client's tokens, so that a new secret ends them."""
        return self._keys.current.fingerprint(_secrets_of(self._configured()[name]))

    def resume(self, name: str, fingerprint: str, *, named_tenant: str | None) -> ClientCaller | None:
        if client := self._configured().get(name):
            for key in self._keys.by_id.values():
                if hmac.compare_digest(fingerprint, key.fingerprint(_secrets_of(client))):
                    return _caller(name, client, named_tenant)
        return None


def _caller(name: str, client: ClientSettings, named_tenant: str | None) -> ClientCaller:
    return ClientCaller(
        name, client.roles, None if EVERY_TENANT in client.tenants else client.tenants, named_tenant
    )


def _secrets_of(client: ClientSettings) -> str:
    return "\n".join(secret.get_secret_value() for secret in (client.secret, client.token) if secret)


def _is(secret: SecretStr | None, given: str) -> bool:
    return secret is not None and hmac.compare_digest(_digest(secret.get_secret_value()), _digest(given))


def _digest(text: str) -> bytes:
    """Of one length, so that comparing does not tell the secret's."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()
