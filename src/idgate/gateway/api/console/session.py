"""`/console/session`. It serves the console's own page only, so the OpenAPI document leaves it out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from idgate.gateway.accounts.caller import Caller, UserCaller
from idgate.gateway.accounts.errors import Forbidden
from idgate.gateway.accounts.rights import Limits, Rights
from idgate.gateway.api.web.cookies import ConsoleCookies, require_own_page
from idgate.gateway.api.web.credentials import note_caller
from idgate.gateway.api.web.requests import read_json
from idgate.gateway.auth.console import ConsoleSessions, Ticket
from idgate.gateway.auth.passwords import PasswordLogin, Passwords
from idgate.gateway.logs import VISIT
from idgate.gateway.routing.tenant import Tenant

_PATH = "/console/session"


class _Login(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, hide_input_in_errors=True)

    tenant: str
    username: str
    password: Annotated[str, Field(repr=False)]


@dataclass(frozen=True)
class SessionEndpoint:
    passwords: Passwords
    sessions: ConsoleSessions
    cookies: ConsoleCookies
    rights: Rights

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post(_PATH, self._log_in),
            web.get(_PATH, self._show),
            web.put(_PATH, self._renew),
            web.delete(_PATH, self._log_out),
        ]

    async def _log_in(self, request: web.Request) -> web.Response:
        require_own_page(request)
        typed = await read_json(request, _Login)
        caller = await self.passwords.log_in(
            PasswordLogin(typed.tenant, typed.username, typed.password, VISIT.get().address)
        )
        note_caller(request, caller)
        ticket = self.sessions.begin(caller)
        reply = web.json_response({"csrfToken": ticket.secret})
        self.cookies.give(reply, ticket)
        return reply

    async def _show(self, request: web.Request) -> web.Response:
        return await self._describe(request, self.cookies.ticket(request))

    async def _renew(self, request: web.Request) -> web.Response:
        ticket = self.sessions.renewed(self.cookies.ticket(request))
        reply = await self._describe(request, ticket)
        self.cookies.give(reply, ticket)
        return reply

    async def _log_out(self, request: web.Request) -> web.Response:
        await self.sessions.end(self.cookies.ticket(request))
        reply = web.Response(status=204)
        self.cookies.take_back(reply)
        return reply

    async def _describe(self, request: web.Request, ticket: Ticket) -> web.Response:
        """`may` only tells the page what is worth offering."""
        caller = await self.sessions.identify(ticket)
        note_caller(request, caller)
        may = {
            "operate": self.rights.is_integrator(caller),
            "administer": _passes(self.rights.as_tenant_admin, caller),
            "manageUsers": _passes(self.rights.as_user_manager, caller),
        }
        who = {"tenant": caller.tenant.name, "userId": caller.user.id, "username": caller.user.username}
        return web.json_response({**who, "may": may, "expiresIn": self.sessions.seconds_left(ticket)})


def _passes(rule: Callable[[Caller, Tenant], Limits], caller: UserCaller) -> bool:
    try:
        rule(caller, caller.tenant)
    except Forbidden:
        return False
    return True
