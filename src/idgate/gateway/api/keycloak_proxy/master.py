"""The token endpoint of the master realm, where stock admin clients log in. No instance is involved."""

import time
from dataclasses import dataclass
from typing import Annotated

from aiohttp import web
from pydantic import Field

from idgate.backends.errors import DirectoryError, InvalidToken
from idgate.gateway.accounts.errors import Unauthenticated
from idgate.gateway.api.web.credentials import note_caller
from idgate.gateway.api.web.grants import (
    BEARER,
    TokenRequest,
    grant_error_reply,
    password_login,
    proven_client,
    require_grant_type,
)
from idgate.gateway.api.web.requests import read_form
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.clients import Clients, WrongClient
from idgate.gateway.auth.integrators import IntegratorLogins
from idgate.gateway.auth.refresh import Login, RefreshTokens
from idgate.gateway.auth.tokens import GatewayTokens
from idgate.gateway.logs import VISIT


class _Form(TokenRequest):
    refresh_token: Annotated[str, Field(repr=False)] = ""


class _SessionNotActive(Unauthenticated):
    code = InvalidToken.code

    def __init__(self) -> None:
        # Keycloak's words, letter for letter: on reading them python-keycloak logs in again.
        super().__init__("Session not active")


@dataclass(frozen=True)
class MasterTokenEndpoint:
    integrators: IntegratorLogins
    clients: Clients
    bearer: BearerTokens
    tokens: GatewayTokens
    refresh_tokens: RefreshTokens

    async def answer(self, request: web.Request) -> web.Response:
        try:
            form = await read_form(request, _Form)
            login = await self._grant(request, form)
            note_caller(request, login.caller)
            self.integrators.admit(login.caller)
        except DirectoryError as error:
            VISIT.get().failure = error
            return grant_error_reply(error)
        token = {
            "access_token": self.bearer.issue(login.caller),
            "token_type": BEARER,
            "expires_in": self.tokens.lifetime,
            "refresh_expires_in": 0,
        }
        if form.grant_type != "client_credentials":
            token["refresh_token"] = self.refresh_tokens.issue(login)
            token["refresh_expires_in"] = self.refresh_tokens.lifetime
        return web.json_response(token, headers={"Pragma": "no-cache"})

    async def _grant(self, request: web.Request, form: _Form) -> Login:
        require_grant_type(form, "password", "client_credentials", "refresh_token")
        client = proven_client(self.clients, request, form)
        if form.grant_type == "password":
            return Login(await self.integrators.log_in(password_login(request, form)), time.time())
        if form.grant_type == "refresh_token":
            try:
                return await self.refresh_tokens.redeem(form.refresh_token)
            except InvalidToken:
                raise _SessionNotActive from None
        if client is None:
            raise WrongClient
        return Login(client, time.time())
