"""A realm's OpenID Connect endpoints, as one client sees them.

python-keycloak's own client keeps one call's headers for the next, so only its paths are used.
"""

from keycloak import urls_patterns
from pydantic import SecretStr

from idgate.backends.keycloak.records import Grant, parse
from idgate.backends.keycloak.refusals import check
from idgate.backends.keycloak.transport import Answer, Transport, segment


def realm_path(pattern: str, realm: str) -> str:
    return pattern.format_map({"realm-name": segment(realm)})


class OpenIdClient:
    def __init__(self, transport: Transport, realm: str, client_id: str, secret: SecretStr | None) -> None:
        self._transport = transport
        self._realm = realm
        self._client = {"client_id": client_id}
        if secret:
            self._client["client_secret"] = secret.get_secret_value()

    async def grant(self, grant_type: str, **form: str) -> Grant:
        answer = await self._post(urls_patterns.URL_TOKEN, grant_type=grant_type, **form)
        return parse(Grant, answer.content)

    async def log_out(self, refresh_token: str) -> None:
        await self._post(urls_patterns.URL_LOGOUT, refresh_token=refresh_token)

    async def _post(self, pattern: str, **form: str) -> Answer:
        path = realm_path(pattern, self._realm)
        return check(await self._transport.send("POST", path, form=form | self._client))
