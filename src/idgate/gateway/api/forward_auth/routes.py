"""`GET /forward-auth`, for nginx, Traefik and Caddy."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import parse_qsl, quote

from aiohttp import web
from multidict import CIMultiDict
from pydantic import BaseModel, ConfigDict

from idgate.backends.errors import DirectoryError, Rejected
from idgate.gateway.accounts.caller import UserCaller
from idgate.gateway.accounts.vouching import Vouching
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import PROBLEMS, Operation, Reply
from idgate.gateway.api.web.problems import HttpRefusal, headers_of, problem_reply
from idgate.gateway.api.web.ready import ok_reply
from idgate.gateway.auth.errors import Throttled

_HEADERS = {
    "X-Auth-User-Id": "The user's id.",
    "X-Auth-User": "The username.",
    "X-Auth-Email": "The e-mail address, or nothing.",
    "X-Auth-Tenant": "The tenant.",
    "X-Auth-Roles": "The effective roles, with commas between them.",
    "X-Auth-Groups": "The groups, with commas between them.",
}
_USERS_REMEMBERED = 10_000


class ForwardAuthQuery(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    tenant: str | None = None
    """Only this tenant's users. Basic credentials then need no tenant header."""
    role: list[str] | None = None
    """Only holders of this role, or of all these."""


class _Wanted(NamedTuple):
    tenant: str | None
    roles: tuple[str, ...]


def forward_auth_operation(authenticator: Authenticator, vouching: Vouching) -> Operation:
    remembered: dict[tuple[str, str], tuple[UserCaller, CIMultiDict[str]]] = {}

    def headers_for(caller: UserCaller) -> CIMultiDict[str]:
        key = caller.tenant.name, caller.user.id
        known = remembered.get(key)
        if known is None or known[0].user is not caller.user or known[0].tenant is not caller.tenant:
            if len(remembered) >= _USERS_REMEMBERED:
                remembered.clear()
            known = remembered[key] = caller, _describe(caller, vouching.roles_of(caller))
        return known[1]

    async def check(request: web.Request) -> web.Response:
        tenant, roles = _wanted(request.rel_url.raw_query_string)
        caller = await authenticator.identify(request, default_tenant=tenant)
        return ok_reply(request, headers_for(vouching.admit(caller, tenant, roles)), b"")

    return Operation(
        "GET",
        "/forward-auth",
        check,
        "forwardAuth",
        "Check a request for a reverse proxy",
        {200: Reply("Let it through. Each value is percent-encoded UTF-8.", headers=_HEADERS)},
        tag="tokens",
        query=ForwardAuthQuery,
        errors=replace(PROBLEMS, reply=_error_reply),
    )


@functools.lru_cache(256)
def _wanted(query: str) -> _Wanted:
    """Ignoring a misspelt parameter would let everybody through."""
    pairs = parse_qsl(query, keep_blank_values=True)
    tenants = {value for name, value in pairs if name == "tenant"}
    if len(tenants) > 1 or any(name not in ForwardAuthQuery.model_fields for name, _ in pairs):
        raise Rejected("The query can hold one tenant and any number of role, and nothing else.")
    return _Wanted(min(tenants, default=None), tuple(value for name, value in pairs if name == "role"))


def _describe(caller: UserCaller, roles: Iterable[str]) -> CIMultiDict[str]:
    """Also the empty ones, so that the proxy overwrites any that the caller has sent."""
    user = caller.user
    groups = (group.name for group in user.groups)
    values = [user.id], [user.username], [user.email or ""], [caller.tenant.name], roles, groups
    encoded = (",".join(quote(text, safe="@", errors="replace") for text in texts) for texts in values)
    return CIMultiDict(zip(_HEADERS, encoded, strict=True))


def _error_reply(error: DirectoryError) -> web.Response:
    """nginx would turn 429 into 500."""
    reply = problem_reply(HttpRefusal(403, error.code, str(error)) if isinstance(error, Throttled) else error)
    reply.headers.update(headers_of(error))
    return reply
