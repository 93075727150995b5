"""`POST /oauth2/introspect` (RFC 7662)."""

from dataclasses import dataclass
from typing import Annotated, Literal, NotRequired

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from idgate.backends.errors import InvalidToken
from idgate.gateway.accounts.caller import Caller, ClientCaller
from idgate.gateway.accounts.vouching import Vouching
from idgate.gateway.api.web.credentials import bearer_token, note_caller
from idgate.gateway.api.web.grants import BEARER, GRANT_ERRORS, ClientForm, proven_client
from idgate.gateway.api.web.operation import FORM, Operation, Reply
from idgate.gateway.api.web.requests import read_form
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.clients import Clients, WrongClient
from idgate.gateway.auth.tokens import claimed_origin
from idgate.gateway.settings.model import EVERY_TENANT

PATH = "/oauth2/introspect"


class IntrospectionRequest(ClientForm):
    token: Annotated[str, Field(repr=False)]


class Introspection(TypedDict):
    """The holder as of now, not as the token says. Unless `active`, it has nothing else."""

    active: bool
    token_type: NotRequired[Literal["Bearer"]]
    iss: NotRequired[str]
    exp: NotRequired[int]
    sub: NotRequired[str]
    authorities: NotRequired[list[str]]
    username: NotRequired[str]
    email: NotRequired[str]
    tenant: NotRequired[str]
    groups: NotRequired[list[str]]
    client_id: NotRequired[str]
    tenants: NotRequired[list[str] | str]


@dataclass(frozen=True)
class IntrospectionEndpoint:
    clients: Clients
    bearer: BearerTokens
    vouching: Vouching

    def operation(self) -> Operation:
        return Operation(
            "POST",
            PATH,
            self._introspect,
            "introspectToken",
            "As a client, ask whether a token counts and whose it is",
            {200: Reply("Inactive too if it is of a tenant beyond the client's reach.", Introspection)},
            tag="tokens",
            body=IntrospectionRequest,
            body_types=(FORM,),
            errors=GRANT_ERRORS,
        )

    async def _introspect(self, request: web.Request) -> web.Response:
        form = await read_form(request, IntrospectionRequest)
        asking = await self._asking_client(request, form)
        note_caller(request, asking)
        holder = await self._holder(form.token)
        seen = holder and self.vouching.as_seen_by(asking, holder)
        return web.json_response(self._describe(seen, form.token) if seen else Introspection(active=False))

    async def _asking_client(self, request: web.Request, form: ClientForm) -> ClientCaller:
        token = bearer_token(request)
        asking = await self._holder(token) if token else proven_client(self.clients, request, form)
        if not isinstance(asking, ClientCaller):
            raise WrongClient
        return asking

    async def _holder(self, token: str) -> Caller | None:
        try:
            return self.bearer.recall(token, None) or await self.bearer.identify(token, None)
        except InvalidToken:
            return None

    def _describe(self, holder: Caller, token: str) -> Introspection:
        shown = Introspection(active=True, token_type=BEARER)
        shown["authorities"] = list(self.vouching.roles_of(holder))
        if not self.clients.with_lasting_token(token, None):
            origin = claimed_origin(token)
            shown["iss"], shown["exp"] = origin.issuer, int(origin.expires_at)
        if isinstance(holder, ClientCaller):
            shown["sub"] = shown["client_id"] = holder.name
            shown["tenants"] = EVERY_TENANT if holder.tenants is None else list(holder.tenants)
            return shown
        user = holder.user
        shown["sub"], shown["username"], shown["tenant"] = user.id, user.username, holder.tenant.name
        shown["groups"] = [group.name for group in user.groups]
        if user.email:
            shown["email"] = user.email
        return shown
