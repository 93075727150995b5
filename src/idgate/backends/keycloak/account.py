"""The gateway's own account at an instance, and the one token that all its realms share."""

import contextlib
import time
from http import HTTPStatus

from idgate.backends.errors import Unavailable
from idgate.backends.keycloak.concurrency import SharedCall
from idgate.backends.keycloak.openid import OpenIdClient
from idgate.backends.keycloak.records import Grant
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.keycloak.settings import MASTER_REALM, STOCK_CLIENT, KeycloakSettings
from idgate.backends.keycloak.transport import Transport

USABLE_PART_OF_LIFETIME = 0.8
# A wrong password, tried once for each request, would get the account locked.
SECONDS_BETWEEN_REFUSED_LOGINS = 5.0


class GatewayAccount:
    def __init__(self, transport: Transport, settings: KeycloakSettings) -> None:
        self._settings = settings
        self._openid = OpenIdClient(
            transport, MASTER_REALM, settings.client_id or STOCK_CLIENT, settings.client_secret
        )
        self._renewal = SharedCall(self._renew)
        self._grant: Grant | None = None
        self._usable_until = 0.0
        self._last_refusal: tuple[float, str] | None = None

    async def token(self, *, other_than: str | None = None) -> str:
        """`other_than` names a token that Keycloak has just turned down."""
        grant = self._grant
        if grant is None or grant.access_token == other_than or time.monotonic() >= self._usable_until:
            grant = await self._renewal.result()
        return grant.access_token

    def forget_token(self) -> None:
        self._usable_until = 0.0

    async def log_out(self) -> None:
        grant, self._grant = self._grant, None
        if grant and grant.refresh_token:
            with contextlib.suppress(Unavailable):
                await self._openid.log_out(grant.refresh_token)

    async def _renew(self) -> Grant:
        started = time.monotonic()
        self._usable_until = 0.0
        self._grant = await self._refresh() or await self._log_in()
        self._usable_until = started + self._grant.expires_in * USABLE_PART_OF_LIFETIME
        return self._grant

    async def _refresh(self) -> Grant | None:
        """A login each minute would pile up sessions."""
        if self._grant and self._grant.refresh_token:
            try:
                return await self._openid.grant("refresh_token", refresh_token=self._grant.refresh_token)
            except Refusal:
                self._grant = None
        return None

    async def _log_in(self) -> Grant:
        if self._last_refusal:
            moment, cause = self._last_refusal
            if time.monotonic() < moment + SECONDS_BETWEEN_REFUSED_LOGINS:
                raise Unavailable(cause)
        username, password = self._settings.username, self._settings.password
        try:
            if username and password:
                return await self._openid.grant(
                    "password", username=username, password=password.get_secret_value()
                )
            return await self._openid.grant("client_credentials")
        except Refusal as refusal:
            cause = _why_refused(refusal)
            self._last_refusal = time.monotonic(), cause
            # Not a Refusal, which a caller would take for the answer to its own request.
            raise Unavailable(cause) from refusal


def _why_refused(refusal: Refusal) -> str:
    if refusal.status == HTTPStatus.NOT_FOUND:
        return "Keycloak has no such place to log in: check url, which may need /auth."
    if refusal.says("invalid_grant", "invalid_client", "unauthorized_client"):
        return f"Keycloak refused the credentials of the gateway's account ({refusal.complaint.error})."
    return f"The gateway's account cannot log in. {refusal}"
