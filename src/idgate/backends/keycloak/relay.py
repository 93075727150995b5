"""An instance's Admin API, logins and theme resources, as the gateway relays them."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from http import HTTPStatus

from yarl import URL

from idgate.backends.errors import Unavailable
from idgate.backends.keycloak import crossing
from idgate.backends.keycloak.account import GatewayAccount
from idgate.backends.keycloak.connection import RealmConnection
from idgate.backends.keycloak.hosting import Realms
from idgate.backends.keycloak.lane import Lane
from idgate.backends.keycloak.records import NONSENSE, Record, parse
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.keycloak.settings import MASTER_REALM, KeycloakSettings, KeycloakTenantSettings
from idgate.backends.keycloak.transport import Transport, segment
from idgate.backends.relay import (
    Exchange,
    Headers,
    Relay,
    RelayedReply,
    RelayedRequest,
    Representation,
    UserState,
)

# Together under the 50 threads that Keycloak has at least, so that the gateway's own calls find one.
ADMIN_REQUESTS = 12
LOGIN_REQUESTS = 24
RESOURCE_REQUESTS = 12

_SECONDS_FOR_BULK_WORK = 120
_BULK_WORK = ("partialImport", "partial-export", "user-storage", "logout-all", "push-revocation")


class _User(Record):
    enabled: bool


class KeycloakRelay(Relay):
    def __init__(
        self, transport: Transport, account: GatewayAccount, realms: Realms, settings: KeycloakSettings
    ) -> None:
        self._settings = settings
        self._base_url = transport.base_url
        self._account = account
        self._realms = realms
        self._quick = RealmConnection(transport, account, MASTER_REALM)
        self._patient = RealmConnection(transport, account, MASTER_REALM, patience=_SECONDS_FOR_BULK_WORK)
        self._admin, self._logins, self._resources = (
            Lane(transport.other_connections(limit), settings.timeout)
            for limit in (ADMIN_REQUESTS, LOGIN_REQUESTS, RESOURCE_REQUESTS)
        )

    @asynccontextmanager
    async def administer(self, realm: str, request: RelayedRequest) -> AsyncIterator[RelayedReply]:
        url = self._url(request, "admin", "realms", realm)
        streamed = not isinstance(request.body, bytes)
        bulk = streamed or any(part in _BULK_WORK for part in request.path[:1])
        token = None
        # After a 401 Keycloak has done nothing, so even a write may be sent again. A stream is spent.
        for _ in range(1 if streamed else 2):
            token = await self._account.token(other_than=token)
            headers = [*crossing.to_admin_api(request), ("Authorization", f"Bearer {token}")]
            patience = _SECONDS_FOR_BULK_WORK if bulk else 0
            async with self._admin.exchange(url, request, headers, patience) as reply:
                if reply.status != HTTPStatus.UNAUTHORIZED:
                    yield replace(reply, headers=crossing.from_admin_api(reply.headers, request.gateway_url))
                    return
        self._account.forget_token()
        raise Unavailable("Keycloak does not accept the token of the gateway's account.")

    def visit(self, realm: str, request: RelayedRequest) -> Exchange:
        url = self._url(request, "realms", realm)
        return self._in_public(self._logins, url, request, crossing.to_logins(request))

    def fetch_resource(self, request: RelayedRequest) -> Exchange:
        url = self._url(request, "resources")
        return self._in_public(self._resources, url, request, crossing.to_resources(request))

    def has_public_address(self, tenant_settings: KeycloakTenantSettings) -> bool:
        return bool(tenant_settings.public_url or self._settings.public_url)

    async def list_realms(self, *, brief: bool) -> Sequence[Representation]:
        connection = self._quick if brief else self._patient
        answer = await connection.a_raw_get("admin/realms", briefRepresentation=brief)
        try:
            realms = await asyncio.to_thread(json.loads, answer.content)
        except ValueError:
            raise Unavailable(NONSENSE) from None
        if not isinstance(realms, list) or not all(map(_has_a_name, realms)):
            raise Unavailable(NONSENSE)
        return realms

    async def create_realm(self, representation: Representation) -> None:
        await self._realms.create_realm(representation)

    async def find_user(self, realm: str, user_id: str) -> UserState | None:
        try:
            answer = await self._quick.a_raw_get(f"admin/realms/{segment(realm)}/users/{segment(user_id)}")
        except Refusal as refusal:
            if refusal.says("User not found", "Realm not found."):
                return None
            raise
        user = parse(_User, answer.content)
        return UserState(user.id, user.enabled)

    async def end_all_sessions(self, realm: str) -> None:
        await self._patient.a_raw_post(f"admin/realms/{segment(realm)}/logout-all")

    async def close(self) -> None:
        for lane in (self._admin, self._logins, self._resources):
            await lane.close()

    def _url(self, request: RelayedRequest, *root: str) -> URL:
        path = "/".join(map(segment, (*root, *request.path))) + ("/" if request.trailing_slash else "")
        return URL(f"{self._base_url}/{path}{'?' if request.query else ''}{request.query}", encoded=True)

    @asynccontextmanager
    async def _in_public(
        self, lane: Lane, url: URL, request: RelayedRequest, headers: Headers
    ) -> AsyncIterator[RelayedReply]:
        async with lane.exchange(url, request, headers) as reply:
            outward = crossing.from_logins(reply.headers, self._base_url, request.gateway_url)
            yield replace(reply, headers=outward)


def _has_a_name(realm: object) -> bool:
    return isinstance(realm, dict) and isinstance(realm.get("realm"), str)
