"""Which realms' logins are open to everyone through the gateway, and where their resources come from."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from http import HTTPStatus

from cachetools import LRUCache

from idgate.backends.errors import NotFound, Unavailable
from idgate.backends.relay import Relay, RelayedReply, RelayedRequest
from idgate.gateway.accounts.realms.finding import Realm, RealmNotFound, find_realm, realm_of
from idgate.gateway.routing.router import Router
from idgate.gateway.routing.station import Station

# The themes of the admin console and of the welcome page stay inside.
_PUBLIC_THEME_TYPES = ("login", "account", "common", "email")
_MAX_REMEMBERED_THEMES = 1000


class ResourceNotFound(NotFound):
    code = "resource_not_found"

    def __init__(self) -> None:
        super().__init__("No instance has this resource.")


class RealmLogins:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._last_source: LRUCache[tuple[str, ...], str] = LRUCache(_MAX_REMEMBERED_THEMES)

    @asynccontextmanager
    async def visit(self, name: str, request: RelayedRequest) -> AsyncIterator[RelayedReply]:
        realm = await self._open_realm(name)
        async with realm.relay.visit(realm.name, request) as reply:
            yield reply

    @asynccontextmanager
    async def resource(self, request: RelayedRequest) -> AsyncIterator[RelayedReply]:
        async with AsyncExitStack() as connection:
            match request.path:
                case (name, theme_type, _locale) if theme_type in _PUBLIC_THEME_TYPES:  # a realm's texts
                    realm = await self._open_realm(name)
                    reply = await connection.enter_async_context(realm.relay.fetch_resource(request))
                case (_version, theme_type, _theme, _, *_) if theme_type in _PUBLIC_THEME_TYPES:
                    reply = await self._theme_file(request, connection)
                case _:
                    raise ResourceNotFound
            yield reply

    async def _open_realm(self, name: str) -> Realm:
        realm = await find_realm(self._router, name)
        if not _is_open(realm):
            raise RealmNotFound(name)
        realm.tenant.station.guard.refuse_if_hanging()
        return realm

    async def _theme_file(self, request: RelayedRequest, connection: AsyncExitStack) -> RelayedReply:
        """Its path names no realm, but a version tag that each instance makes up for itself."""
        theme, outage = request.path[:3], None
        for station, relay in self._sources(self._last_source.get(theme)):
            async with AsyncExitStack() as attempt:
                try:
                    station.guard.refuse_if_hanging()
                    reply = await attempt.enter_async_context(relay.fetch_resource(request))
                except Unavailable as error:
                    outage = error
                    continue
                # Another instance's tag gets a redirect to this one's, whose file may differ.
                if reply.status in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT, HTTPStatus.NOT_MODIFIED):
                    self._last_source[theme] = station.name
                    connection.push_async_exit(attempt.pop_all())
                    return reply
        raise outage or ResourceNotFound()

    def _sources(self, likeliest: str | None) -> list[tuple[Station, Relay]]:
        realms = filter(None, map(realm_of, self._router.table.tenants.values()))
        relays = {realm.tenant.station: realm.relay for realm in realms if _is_open(realm)}
        return sorted(relays.items(), key=lambda it: (it[0].health.status == "down", it[0].name != likeliest))


def _is_open(realm: Realm) -> bool:
    return realm.relay.has_public_address(realm.tenant.tenancy.settings)
