"""`POST /oauth2/token` (RFC 6749)."""

from dataclasses import dataclass
from typing import Literal

from aiohttp import web
from typing_extensions import TypedDict

from idgate.gateway.accounts.caller import Caller
from idgate.gateway.api.web.credentials import TENANT_HEADER, note_caller
from idgate.gateway.api.web.grants import (
    BEARER,
    GRANT_ERRORS,
    TokenRequest,
    password_login,
    proven_client,
    require_grant_type,
)
from idgate.gateway.api.web.operation import FORM, Operation, Reply
from idgate.gateway.api.web.requests import read_form
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.clients import Clients, WrongClient
from idgate.gateway.auth.passwords import Passwords
from idgate.gateway.auth.tokens import GatewayTokens

PATH = "/oauth2/token"
GRANT_TYPES = ("password", "client_credentials")


class Token(TypedDict):
    access_token: str
    token_type: Literal["Bearer"]
    expires_in: int


@dataclass(frozen=True)
class TokenEndpoint:
    passwords: Passwords
    clients: Clients
    bearer: BearerTokens
    tokens: GatewayTokens

    def operation(self) -> Operation:
        return Operation(
            "POST",
            PATH,
            self._token,
            "getToken",
            "Get a token as a user or as a client",
            {200: Reply("The token.", Token)},
            tag="tokens",
            headers={TENANT_HEADER: "The user's tenant."},
            body=TokenRequest,
            body_types=(FORM,),
            needs_caller=False,
            errors=GRANT_ERRORS,
        )

    async def _token(self, request: web.Request) -> web.Response:
        caller = await self._grant(request, await read_form(request, TokenRequest))
        note_caller(request, caller)
        token = Token(
            access_token=self.bearer.issue(caller), token_type=BEARER, expires_in=self.tokens.lifetime
        )
        return web.json_response(token, headers={"Pragma": "no-cache"})

    async def _grant(self, request: web.Request, form: TokenRequest) -> Caller:
        require_grant_type(form, *GRANT_TYPES)
        client = proven_client(self.clients, request, form)
        if form.grant_type == "client_credentials":
            if client is None:
                raise WrongClient
            return client
        return await self.passwords.log_in(password_login(request, form))
