"""The realms' own pages and endpoints below `/realms`, and their themes below `/resources`."""

from dataclasses import dataclass, replace

from aiohttp import web

from idgate.gateway.accounts.realms.logins import RealmLogins
from idgate.gateway.api.keycloak_proxy.errors import NotRelayed
from idgate.gateway.api.keycloak_proxy.streams import pass_on
from idgate.gateway.api.keycloak_proxy.target import Target
from idgate.gateway.api.web.cookies import without_console_cookies
from idgate.gateway.api.web.credentials import TENANT_HEADER
from idgate.gateway.api.web.requests import read_body
from idgate.gateway.auth.bearer import BearerTokens


@dataclass(frozen=True)
class LoginPages:
    logins: RealmLogins
    bearer: BearerTokens

    async def answer(self, target: Target) -> web.StreamResponse:
        request = target.request
        match (request.method, *target.segments):
            case (_, "realms", name, *path):
                # Read whole, so that a stranger who sends slowly ties up no connection to an instance.
                relayed = target.relayed(path, await read_body(request))
                headers = [
                    (header, without_console_cookies(value) if header.lower() == "cookie" else value)
                    for header, value in relayed.headers
                    if not self._opens_gateway(request, header, value)
                ]
                return await pass_on(request, self.logins.visit(name, replace(relayed, headers=headers)))
            case ("GET" | "HEAD", "resources", *path):
                return await pass_on(request, self.logins.resource(target.relayed(path, b"")))
        raise NotRelayed

    def _opens_gateway(self, request: web.Request, header: str, value: str) -> bool:
        """A realm needs its own tokens and its clients' secrets, but must not see the gateway's."""
        if header.lower() != "authorization":
            return False
        scheme, _, credentials = value.partition(" ")
        if scheme.lower() == "basic":
            return TENANT_HEADER in request.headers
        return self.bearer.is_own(credentials.strip())
