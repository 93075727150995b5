"""Where the proxy's routes lie. They are Keycloak's, so the gateway's OpenAPI document leaves them out."""

from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from idgate.backends.errors import DirectoryError
from idgate.backends.relay import READING_METHODS
from idgate.gateway.accounts.audit import Attempt
from idgate.gateway.accounts.realms.auditing import OTHER_WRITE
from idgate.gateway.api.keycloak_proxy.admin import AdminApi
from idgate.gateway.api.keycloak_proxy.errors import error_reply
from idgate.gateway.api.keycloak_proxy.logins import LoginPages
from idgate.gateway.api.keycloak_proxy.master import MasterTokenEndpoint
from idgate.gateway.api.keycloak_proxy.target import LEGACY_PREFIX, Target, read_target
from idgate.gateway.api.web.operation import ATTEMPT
from idgate.gateway.logs import VISIT

_METHODS = ("GET", "OPTIONS", "POST", "PUT", "PATCH", "DELETE")  # HEAD comes with GET


def proxy_routes(
    admin: AdminApi, master: MasterTokenEndpoint, logins: LoginPages, public_url: str
) -> list[web.RouteDef]:
    def handler(answer: Callable[[Target], Awaitable[web.StreamResponse]], realm_missing: str) -> Handler:
        async def handle(request: web.Request) -> web.StreamResponse:
            try:
                return await answer(read_target(request, public_url))
            except DirectoryError as error:
                VISIT.get().failure = error
                return error_reply(error, realm_missing=realm_missing)

        return handle

    public = handler(logins.answer, "Realm does not exist")
    roots = {
        "admin": _audited(handler(admin.answer, "Realm not found.")),
        "realms": public,
        "resources": public,
    }
    routes = []
    for prefix in ("", f"/{LEGACY_PREFIX}"):
        routes.append(web.post(f"{prefix}/realms/master/protocol/openid-connect/token", master.answer))
        routes += [
            web.route(method, f"{prefix}/{root}/{{rest:(?s:.*)}}", handle)
            for root, handle in roots.items()
            for method in _METHODS
        ]
    return routes


def _audited(handler: Handler) -> Handler:
    """So that a write leaves an event even if its path is refused before it is read."""

    async def handle(request: web.Request) -> web.StreamResponse:
        if request.method not in READING_METHODS:
            request[ATTEMPT] = Attempt(OTHER_WRITE, None, None)
        return await handler(request)

    return handle
