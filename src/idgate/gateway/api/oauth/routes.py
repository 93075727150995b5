"""`POST /oauth2/token` (RFC 6749) and the keys that verify its tokens."""

from dataclasses import dataclass
from typing import Final, Literal

from aiohttp import web
from typing_extensions import TypedDict

from idgate.backends.errors import DirectoryError
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.api.web.credentials import (
    TENANT_HEADER,
    note_caller,
)
from idgate.gateway.api.web.grants import (
    TokenError,
    TokenRequest,
    grant_error_reply,
    password_login,
    proven_client,
    require_grant_type,
)
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.api.web.requests import read_form
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.clients import Clients, WrongClient
from idgate.gateway.auth.passwords import Passwords
from idgate.gateway.auth.tokens import GatewayTokens
from idgate.gateway.logs import VISIT

_BEARER: Final = "Bearer"


class Token(TypedDict):
    access_token: str
    token_type: Literal["Bearer"]
    expires_in: int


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
            errors=None,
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
            errors=None,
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
            VISIT.get().failure = error
            return grant_error_reply(error)
        note_caller(request, caller)
        token = Token(
            access_token=self.bearer.issue(caller), token_type=_BEARER, expires_in=self.tokens.lifetime
        )
        return web.json_response(token, headers={"Pragma": "no-cache"})

    async def _grant(self, request: web.Request, form: TokenRequest) -> Caller:
        require_grant_type(form, "password", "client_credentials")
        client = proven_client(self.clients, request, form)
        if form.grant_type == "client_credentials":
            if client is None:
                raise WrongClient
            return client
        return await self.passwords.log_in(password_login(request, form))
