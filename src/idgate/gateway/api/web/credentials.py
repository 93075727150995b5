"""Finds the credentials, the tenant and the caller's address in a request."""

import base64
import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Network, IPv6Network

from aiohttp import web

from idgate.gateway.accounts.caller import Caller, ClientCaller
from idgate.gateway.accounts.errors import Unauthenticated
from idgate.gateway.api.web.cookies import CSRF_HEADER, ConsoleCookies
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.console import ConsoleSessions
from idgate.gateway.auth.errors import TenantMismatch
from idgate.gateway.auth.passwords import PasswordLogin, Passwords
from idgate.gateway.logs import VISIT

TENANT_HEADER = "X-ID-TENANT-NAME"


@dataclass(frozen=True)
class ConsoleCallers:
    sessions: ConsoleSessions
    cookies: ConsoleCookies

    async def identify(self, request: web.Request) -> Caller:
        caller = await self.sessions.identify(self.cookies.ticket(request))
        if named_tenant(request) not in (None, caller.tenant.name):
            raise TenantMismatch
        return caller


class Authenticator:
    """Only with `console` does a session of the console count."""

    def __init__(
        self, passwords: Passwords, tokens: BearerTokens, console: ConsoleCallers | None = None
    ) -> None:
        self._passwords = passwords
        self._tokens = tokens
        self._console = console

    async def identify(
        self,
        request: web.Request,
        *,
        token_headers: Sequence[str] = (),
        tenant_in_name: bool = False,
        default_tenant: str | None = None,
    ) -> Caller:
        """Some dialects have headers of their own for a token, or log in as USER@TENANT."""
        if (token := bearer_token(request, token_headers)) is not None:
            tenant = named_tenant(request)
            caller = self._tokens.recall(token, tenant) or await self._tokens.identify(token, tenant)
        elif self._console and CSRF_HEADER in request.headers:  # before Basic, which a browser adds by itself
            caller = await self._console.identify(request)
        elif login := basic_login(request, tenant_in_name=tenant_in_name):
            caller = await self._passwords.log_in(replace(login, tenant=login.tenant or default_tenant))
        else:
            raise Unauthenticated(
                f"Send a bearer token, or Basic credentials with the header {TENANT_HEADER}."
            )
        note_caller(request, caller)
        return caller


def note_caller(request: web.Request, caller: Caller) -> None:
    visit = VISIT.get()
    visit.identified = caller
    if isinstance(caller, ClientCaller):
        visit.kind, visit.name = "client", caller.name
        visit.tenant = request.match_info.get("tenant") or caller.named_tenant or ""
    else:
        visit.kind, visit.name, visit.tenant = "user", caller.user.id, caller.tenant.name


def named_tenant(request: web.Request) -> str | None:
    return single_header(request, TENANT_HEADER) or None


def bearer_token(request: web.Request, other_headers: Sequence[str] = ()) -> str | None:
    scheme, credentials = _authorization(request)
    if scheme == "bearer":
        return credentials
    return next(filter(None, (single_header(request, name) for name in other_headers)), None)


def basic_login(request: web.Request, *, tenant_in_name: bool) -> PasswordLogin | None:
    if (basic := basic_credentials(request)) is None:
        return None
    tenant, (username, password) = named_tenant(request), basic
    if tenant_in_name and tenant is None and "@" in username:
        username, _, tenant = username.rpartition("@")  # the last one, since a name may be an address
    return PasswordLogin(tenant, username, password, VISIT.get().address)


def basic_credentials(request: web.Request) -> tuple[str, str] | None:
    scheme, credentials = _authorization(request)
    if scheme != "basic":
        return None
    try:
        name, password = _decode(base64.b64decode(credentials, validate=True)).split(":", 1)
    except ValueError:
        raise Unauthenticated("Basic credentials are NAME:PASSWORD in Base64.") from None
    return name, password


def caller_address(request: web.Request, trusted_proxies: Sequence[IPv4Network | IPv6Network]) -> str:
    """The nearest hop that is not a trusted proxy. Whatever lies beyond it is only its own claim."""
    address = request.remote or ""
    hops = ",".join(request.headers.getall("X-Forwarded-For", ())).split(",")
    try:
        while hops and any(ipaddress.ip_address(address) in network for network in trusted_proxies):
            address = str(ipaddress.ip_address(_without_port(hops.pop().strip())))
    except ValueError:
        pass  # a hop that is no address: the proxy that reported it stands in
    return address


def _without_port(hop: str) -> str:
    if hop.startswith("["):
        return hop[1:].partition("]")[0]
    return hop.partition(":")[0] if hop.count(":") == 1 else hop


def _authorization(request: web.Request) -> tuple[str, str]:
    scheme, _, credentials = single_header(request, "Authorization").partition(" ")
    return scheme.lower(), credentials.strip()


def single_header(request: web.Request, name: str) -> str:
    values = request.headers.getall(name, ())
    if not values:
        return ""
    if len(values) > 1 and len(set(values)) > 1:
        raise HttpRefusal(400, "malformed_request", f"The header {name} is given twice.")
    value = values[0].strip()
    return value if value.isascii() else _decode(value.encode(errors="surrogateescape"))


def _decode(raw: bytes) -> str:
    """Many HTTP clients still send headers as Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
