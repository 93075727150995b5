"""The handlers. The sections idm, admin and system differ only in their handle from `accounts`."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

from aiohttp import web

from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.service import Accounts, UserManager, UserReader
from idgate.gateway.accounts.writes import Precondition
from idgate.gateway.api.tenant_management import rendering, shapes
from idgate.gateway.api.tenant_management.prefixes import location
from idgate.gateway.api.tenant_management.rendering import Renderer
from idgate.gateway.api.web.contexts import context_of
from idgate.gateway.api.web.credentials import named_tenant, note_caller
from idgate.gateway.api.web.replies import (
    check_if_match,
    read_reply,
    reading_for,
    remembered_reply,
    streamed_reply,
)
from idgate.gateway.api.web.requests import read_document, read_json, read_query
from idgate.gateway.auth.passwords import PasswordLogin, Passwords
from idgate.gateway.dialects import any_shape
from idgate.gateway.dialects.documents import Document, as_object
from idgate.gateway.logs import VISIT

Handle = TypeVar("Handle", bound=UserReader)


@dataclass(frozen=True)
class Reads(Generic[Handle]):
    authorize: Callable[[web.Request], Awaitable[Handle]]
    renderer: Renderer
    wrapped: bool = False

    async def me(self, request: web.Request) -> web.Response:
        users, reading = await self.authorize(request), reading_for(request)
        return remembered_reply(request, self.renderer.user, await users.me(reading), reading)

    async def get(self, request: web.Request) -> web.Response:
        users, reading = await self.authorize(request), reading_for(request)
        user = await users.get(request.match_info["id"], reading)
        return remembered_reply(request, self.renderer.user, user, reading)

    async def count(self, request: web.Request) -> web.Response:
        users, reading = await self.authorize(request), reading_for(request)
        total = await users.count(read_query(request, shapes.CountQuery).to_query(), reading)
        return read_reply(request, str(total).encode(), reading)

    async def list(self, request: web.Request) -> web.StreamResponse:
        users, reading = await self.authorize(request), reading_for(request)
        query = read_query(request, shapes.ListQuery).to_query(request.match_info.get("role"))
        page = await users.list(query, reading)
        render = partial(self.renderer.users, page.users, brief=query.brief, wrapped=self.wrapped)
        headers = {"X-Total-Count": str(page.total)}
        if len(page.users) > rendering.USERS_PER_CHUNK:
            return await streamed_reply(request, render, reading, headers)
        return remembered_reply(request, b"".join, render(), reading, (query, self.wrapped), headers)


@dataclass(frozen=True)
class Writes:
    authorize: Callable[[web.Request], Awaitable[UserManager]]
    renderer: Renderer
    public_url: str

    async def create(self, request: web.Request) -> web.Response:
        users = await self.authorize(request)
        flags = read_query(request, shapes.CreateFlags)
        edit = await self._edit(users, as_object(await read_document(request)), flags)
        user_id = await users.create(edit, invite=flags.with_invitation)
        return created_reply(request, self.public_url, user_id)

    async def replace(self, request: web.Request) -> web.Response:
        return await self._update(request, _without_groups_in_none)

    async def patch(self, request: web.Request) -> web.Response:
        return await self._update(request, any_shape.with_nulls_as_blanks)

    async def delete(self, request: web.Request) -> web.Response:
        users = await self.authorize(request)
        await users.delete(request.match_info["id"], self._precondition(request))
        return web.Response(status=204)

    async def _update(self, request: web.Request, spell_out: Callable[[Document], Document]) -> web.Response:
        users = await self.authorize(request)
        flags = read_query(request, shapes.UpdateFlags)
        edit = await self._edit(users, spell_out(as_object(await read_document(request))), flags)
        await users.update(request.match_info["id"], edit, self._precondition(request))
        return web.Response(status=200)

    async def _edit(self, users: UserManager, body: Document, flags: shapes.UpdateFlags) -> UserEdit:
        context = await context_of(users, with_catalog=any_shape.needs_catalog(body))
        return replace(any_shape.to_edit(body, context), temporary_password=flags.temporary_password)

    def _precondition(self, request: web.Request) -> Precondition:
        return lambda user: check_if_match(request, self.renderer.user(user))


@dataclass(frozen=True)
class OwnPassword:
    passwords: Passwords
    accounts: Accounts

    async def change(self, request: web.Request) -> web.Response:
        body = await read_json(request, shapes.PasswordChange)
        login = PasswordLogin(named_tenant(request), body.username, body.password, VISIT.get().address)
        caller = await self.passwords.prove(login)
        note_caller(request, caller)
        await self.accounts.change_own_password(caller, old=body.password, new=body.new_password)
        return web.Response(status=204)


def _without_groups_in_none(body: Document) -> Document:
    """The other two shapes have no groups, so their silence means nothing."""
    return body | {"groups": []} if any_shape.is_common(body) and body.get("groups") is None else body


def created_reply(request: web.Request, public_url: str, new_id: str) -> web.Response:
    headers = {"Location": location(request, public_url, new_id)}
    if _prefers_text(request):
        return web.Response(status=201, text=new_id, headers=headers)
    return web.json_response({"id": new_id}, status=201, headers=headers)


def _prefers_text(request: web.Request) -> bool:
    """Many clients list text/plain beside JSON by default, and they get JSON."""
    accepted = {
        entry.partition(";")[0].strip() for entry in request.headers.get("Accept", "").lower().split(",")
    }
    return "text/plain" in accepted and "application/json" not in accepted
