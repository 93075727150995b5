"""`POST /oauth2/token` (RFC 6749) and the keys that verify its tokens."""

import re
from dataclasses import dataclass
from typing import Annotated, Final, Literal
from urllib.parse import unquote_plus

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypedDict

from idgate.backends.errors import DirectoryError, Rejected, Unavailable
from idgate.gateway.accounts.caller import Caller, ClientCaller
from idgate.gateway.accounts.errors import Unauthenticated
from idgate.gateway.api.web.application import FAILURE
from idgate.gateway.api.web.credentials import (
    ADDRESS,
    TENANT_HEADER,
    basic_credentials,
    named_tenant,
    note_caller,
)
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.api.web.problems import HttpRefusal, headers_of, status_of
from idgate.gateway.api.web.requests import read_form
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.clients import Clients, WrongClient
from idgate.gateway.auth.errors import TenantMismatch, TenantMissing, Throttled
from idgate.gateway.auth.passwords import PasswordLogin, Passwords
from idgate.gateway.auth.tokens import GatewayTokens

_BEARER: Final = "Bearer"
_UNSUPPORTED_GRANT = "unsupported_grant_type"


class TokenRequest(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    grant_type: Annotated[str, Field(examples=["password", "client_credentials"])]
    username: str = ""
    password: Annotated[str, Field(repr=False)] = ""
    tenant: str = ""
    """For the grant `password`, unless the header names it."""
    client_id: str = ""
    """For the grant `client_credentials`, unless sent as Basic credentials."""
    client_secret: Annotated[str, Field(repr=False)] = ""


class Token(TypedDict):
    access_token: str
    token_type: Literal["Bearer"]
    expires_in: int


class TokenError(TypedDict):
    """RFC 6749. `code` is the finer one that the other routes use."""

    error: str
    error_description: str
    code: str


class PublicKeys(TypedDict):
    keys: list[dict[str, str]]


@dataclass(frozen=True)
class TokenEndpoint:
    passwords: Passwords
    clients: Clients
    bearer: BearerTokens
    tokens: GatewayTokens

    def operations(self) -> list[Operation]:
        refusals = {400: "The request or the password is wrong.", 401: "The client's id or secret is wrong."}
        refusals |= {429: "Too many wrong attempts.", 503: "The tenant's backend is not available."}
        token = Operation(
            "POST",
            "/oauth2/token",
            self._token,
            "getToken",
            "Get a token as a user or as a client",
            {200: Reply("The token.", Token)}
            | {status: Reply(why, TokenError) for status, why in refusals.items()},
            tag="tokens",
            headers={TENANT_HEADER: "The user's tenant."},
            body=TokenRequest,
            body_types=("application/x-www-form-urlencoded",),
            needs_caller=False,
            answers_problems=False,
        )
        keys = Operation(
            "GET",
            "/.well-known/jwks.json",
            self._keys,
            "getKeys",
            "The keys that verify the gateway's tokens",
            {200: Reply("A JWK set.", PublicKeys)},
            tag="tokens",
            needs_caller=False,
            answers_problems=False,
        )
        return [token, keys]

    async def _keys(self, _request: web.Request) -> web.Response:
        return web.json_response(
            PublicKeys(keys=self.tokens.public_keys()), headers={"Cache-Control": "max-age=300"}
        )

    async def _token(self, request: web.Request) -> web.Response:
        try:
            caller = await self._grant(request, await read_form(request, TokenRequest))
        except DirectoryError as error:
            request[FAILURE] = error
            return _error_reply(error)
        note_caller(request, caller)
        token = Token(
            access_token=self.bearer.issue(caller), token_type=_BEARER, expires_in=self.tokens.lifetime
        )
        return web.json_response(token, headers={"Pragma": "no-cache"})

    async def _grant(self, request: web.Request, form: TokenRequest) -> Caller:
        if form.grant_type not in ("password", "client_credentials"):
            raise HttpRefusal(400, _UNSUPPORTED_GRANT, "grant_type must be password or client_credentials.")
        client = self._client(request, form)
        if form.grant_type == "client_credentials":
            if client is None:
                raise WrongClient
            return client
        for name in ("username", "password"):
            if not getattr(form, name):
                raise Rejected(f"{name} is required.", field=name)
        tenant = named_tenant(request) or form.tenant or None
        if form.tenant and form.tenant != tenant:
            raise TenantMismatch
        return await self.passwords.log_in(
            PasswordLogin(tenant, form.username, form.password, request[ADDRESS])
        )

    def _client(self, request: web.Request, form: TokenRequest) -> ClientCaller | None:
        name, secret = basic_credentials(request) or (form.client_id, form.client_secret)
        if not secret:
            return None
        # RFC 6749 wants Basic credentials form-encoded. Libraries do that; curl does not.
        readings = (
            [(name, secret)]
            if form.client_secret
            else [(name, secret), (unquote_plus(name), unquote_plus(secret))]
        )
        return self.clients.log_in(readings, request[ADDRESS])


def _error_reply(error: DirectoryError) -> web.Response:
    status, headers = status_of(error), headers_of(error)
    if isinstance(error, WrongClient) or error.code == _UNSUPPORTED_GRANT:
        name = error.code
    elif isinstance(error, Unavailable | Throttled):
        name = "temporarily_unavailable"
    elif isinstance(error, Unauthenticated):
        name = "invalid_request" if isinstance(error, TenantMissing | TenantMismatch) else "invalid_grant"
        status, headers = 400, {}
    else:
        name = "invalid_request"
    # The RFC allows nothing but printable ASCII, less the quotation mark and the backslash.
    description = re.sub(r"[^ !#-\[\]-~]", "?", str(error))
    body = TokenError(error=name, error_description=description, code=error.code)
    return web.json_response(body, status=status, headers=headers)
