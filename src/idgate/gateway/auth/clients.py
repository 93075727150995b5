"""The clients that the configuration names."""

import functools
import hmac
from collections.abc import Callable, Mapping, Sequence

from idgate.gateway.accounts.caller import ClientCaller
from idgate.gateway.accounts.errors import Unauthenticated
from idgate.gateway.auth.throttle import Throttle, attempter
from idgate.gateway.settings.model import EVERY_TENANT, ClientSettings
from idgate.gateway.state.keys import SigningKey


class WrongClient(Unauthenticated):
    code = "invalid_client"

    def __init__(self) -> None:
        super().__init__("The client's id or secret is wrong.")


class Clients:
    def __init__(
        self, configured: Callable[[], Mapping[str, ClientSettings]], key: SigningKey, throttle: Throttle
    ) -> None:
        self._configured = configured
        self._key = key
        self._fingerprint_of_configured = functools.cache(key.fingerprint)
        self._throttle = throttle

    def log_in(self, readings: Sequence[tuple[str, str]], address: str) -> ClientCaller:
        """`readings` are the names and secrets that what was sent may mean. Together they are one attempt."""
        name = next((name for name, _ in readings if name in self._configured()), readings[0][0])
        who = attempter("client", name, address)
        self._throttle.check(who)
        for _, secret in readings:
            if caller := self.resume(name, self._key.fingerprint(secret), named_tenant=None):
                return caller
        self._throttle.failed(who)
        raise WrongClient

    def knows(self, name: str) -> bool:
        return name in self._configured()

    def fingerprint(self, name: str) -> str:
        """Goes into the client's tokens, so that a new secret ends them."""
        return self._fingerprint_of_configured(self._configured()[name].secret.get_secret_value())

    def resume(self, name: str, fingerprint: str, *, named_tenant: str | None) -> ClientCaller | None:
        client = self._configured().get(name)
        if client is None or not hmac.compare_digest(fingerprint, self.fingerprint(name)):
            return None
        tenants = None if EVERY_TENANT in client.tenants else client.tenants
        return ClientCaller(name, client.roles, tenants, named_tenant)
