"""Puts python-keycloak on the shared transport and the shared token."""

from http import HTTPStatus
from typing import Any

from keycloak import KeycloakOpenIDConnection

from idgate.backends.keycloak.account import GatewayAccount
from idgate.backends.keycloak.refusals import check
from idgate.backends.keycloak.transport import Answer, Transport, segment


class RealmConnection(KeycloakOpenIDConnection):
    """Bound to one realm for life. It returns successes only, and raises directory errors."""

    def __init__(
        self, transport: Transport, account: GatewayAccount, realm: str, patience: float | None = None
    ) -> None:
        # The base class is not set up: it would build HTTP clients of its own and load certificates.
        self._transport = transport
        self._account = account
        self._patience = patience
        self.realm_name = segment(realm)

    async def a_raw_get(self, path: str, **query: Any) -> Answer:  # type: ignore[override]
        return await self._send("GET", path, None, query)

    async def a_raw_post(self, path: str, data: Any = None, **query: Any) -> Answer:  # type: ignore[override]
        return await self._send("POST", path, data, query)

    async def a_raw_put(self, path: str, data: Any = None, **query: Any) -> Answer:  # type: ignore[override]
        return await self._send("PUT", path, data, query)

    async def a_raw_delete(self, path: str, data: Any = None, **query: Any) -> Answer:  # type: ignore[override]
        return await self._send("DELETE", path, data, query)

    async def _send(self, method: str, path: str, json: str | None, query: dict[str, Any]) -> Answer:
        writes = method != "GET"

        async def send_with(token: str) -> Answer:
            return await self._transport.send(
                method, path, query=query, json=json, token=token, writes=writes, patience=self._patience
            )

        token = await self._account.token()
        answer = await send_with(token)
        if answer.status_code == HTTPStatus.UNAUTHORIZED:
            # Keycloak has done nothing, so even a write may be sent again.
            answer = await send_with(await self._account.token(other_than=token))
        return check(answer, writes=writes)
