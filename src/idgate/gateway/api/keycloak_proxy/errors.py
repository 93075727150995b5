"""The gateway's own errors, in the shape that Keycloak's clients read."""

from http import HTTPStatus

from aiohttp import web

from idgate.backends.errors import DirectoryError
from idgate.gateway.accounts.realms.finding import RealmNotFound
from idgate.gateway.api.web.problems import HttpRefusal, headers_of, status_of


class NotRelayed(HttpRefusal):
    def __init__(self) -> None:
        super().__init__(404, "route_not_found", "The gateway relays only what belongs to a tenant's realm.")


def error_reply(error: DirectoryError, *, realm_missing: str) -> web.Response:
    """`realm_missing` is Keycloak's own sentence for that, which differs between its interfaces."""
    status = status_of(error)
    name = realm_missing if isinstance(error, RealmNotFound) else f"HTTP {status} {HTTPStatus(status).phrase}"
    # Keycloak explains in either of two fields, and each client looks in only one.
    body = {"error": name, "error_description": str(error), "errorMessage": str(error), "code": error.code}
    return web.json_response(body, status=status, headers=headers_of(error))
