"""The routes for users."""

import asyncio
import json
from dataclasses import dataclass, replace
from typing import Annotated
from urllib.parse import quote

from aiohttp import web
from pydantic import ConfigDict, Field

from idgate.backends.errors import Rejected, UnknownGroup
from idgate.backends.model import Account
from idgate.gateway.accounts.caller import UserCaller
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.errors import Forbidden, WrongCredentials
from idgate.gateway.accounts.service import UserManager, UserReader
from idgate.gateway.api.vcd import fiql
from idgate.gateway.api.vcd.callers import Callers
from idgate.gateway.api.vcd.pages import PageQuery, page_reply, select
from idgate.gateway.api.vcd.sessions import BASE
from idgate.gateway.api.web.contexts import context_of
from idgate.gateway.api.web.replies import read_reply, reading_for
from idgate.gateway.api.web.requests import read_json, read_query
from idgate.gateway.auth.passwords import PasswordLogin, Passwords
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects import vcd
from idgate.gateway.dialects.documents import MAX_NAMES, Document, Shape
from idgate.gateway.logs import VISIT

_REFERENCES = ("roleEntityRefs", "effectiveRoleEntityRefs", "orgEntityRef", "managerEntityRef")
_FIELDS = (
    *("id", "username", "givenName", "familyName", "fullName", "description", "email", "phone"),
    *("enabled", "locked", "stranded", "nameInSource", "providerType"),
    *(f"{reference}.{key}" for reference in _REFERENCES for key in ("name", "id")),
)
_BY_NAME = "username=="


class VcdPasswordChange(Shape):
    current_password: Annotated[str, Field(repr=False)]
    new_password: Annotated[str, Field(repr=False)]


class GroupReferences(Shape):
    model_config = ConfigDict(extra="ignore")

    values: Annotated[list[vcd.Reference], Field(max_length=MAX_NAMES)]


@dataclass(frozen=True)
class Users:
    callers: Callers
    passwords: Passwords
    public_url: str

    async def list_users(self, request: web.Request) -> web.Response:
        users, reading = await self.callers.reader(request), reading_for(request)
        query, context = read_query(request, PageQuery), await context_of(users)
        if not (query.filter or query.sort_desc) and query.sort_asc in ("", "username"):
            page = await users.accounts(reading, first=query.first, size=query.page_size)
            values, total = [vcd.show(account, context) for account in page.accounts], page.total
        else:
            named = await _named_in(query.filter, users, reading)
            accounts = (await users.accounts(reading)).accounts if named is None else named
            wanted = query if named is None else query.model_copy(update={"filter": ""})
            shown = (vcd.show(account, context) for account in accounts)
            values, total = await asyncio.to_thread(select, shown, wanted, _FIELDS)
        return page_reply(request, self.public_url, query, values, total, reading)

    async def get(self, request: web.Request) -> web.Response:
        users, reading = await self.callers.reader(request), reading_for(request)
        return read_reply(
            request, json.dumps(await _shown(users, _user_id(request), reading)).encode(), reading
        )

    async def create(self, request: web.Request) -> web.Response:
        users = await self.callers.manager(request)
        user = await _shown(users, await users.create(await _edit(request, users)), Reading())
        headers = {"Location": f"{self.public_url}{BASE}/users/{quote(user['id'], safe=':')}"}
        return web.json_response(user, status=201, headers=headers)

    async def update(self, request: web.Request) -> web.Response:
        users = await self.callers.manager(request)
        await users.update(_user_id(request), await _edit(request, users))
        return web.json_response(await _shown(users, _user_id(request), Reading()))

    async def delete(self, request: web.Request) -> web.Response:
        await (await self.callers.manager(request)).delete(_user_id(request))
        return web.Response(status=204)

    async def change_password(self, request: web.Request) -> web.Response:
        caller = await self.callers.identify(request)
        if not isinstance(caller, UserCaller) or caller.user.id != _user_id(request):
            raise Forbidden("This changes the caller's own password only.")
        body = await read_json(request, VcdPasswordChange)
        vcd.check_password("newPassword", body.new_password)
        login = PasswordLogin(
            caller.tenant.name, caller.user.username, body.current_password, VISIT.get().address
        )
        try:
            proven = await self.passwords.prove(login)
        except WrongCredentials:
            proven = None
        if proven is None or proven.user.id != caller.user.id:
            raise Rejected("currentPassword is wrong.", field="currentPassword")
        await self.callers.accounts.change_own_password(
            proven, old=body.current_password, new=body.new_password
        )
        return web.Response(status=204)

    async def list_groups(self, request: web.Request) -> web.Response:
        return await self._groups_reply(request, await self.callers.reader(request))

    async def set_groups(self, request: web.Request) -> web.Response:
        users = await self.callers.manager(request)
        read_query(request, PageQuery)  # or a mistake in it would show only after the change
        references = (await read_json(request, GroupReferences)).values
        known = {group.id: group.name for group in (await users.catalog(Reading(refresh=True))).groups}
        await users.update(
            _user_id(request), UserEdit(groups=[_group_name(each, known) for each in references])
        )
        return await self._groups_reply(request, users)

    async def _groups_reply(self, request: web.Request, users: UserReader) -> web.Response:
        query, reading = read_query(request, PageQuery), reading_for(request)
        memberships = (await users.get(_user_id(request), reading)).groups
        shown = ({"name": each.name, "id": vcd.urn("group", each.group_id)} for each in memberships)
        return page_reply(request, self.public_url, query, *select(shown, query, ("name", "id")), reading)


def _user_id(request: web.Request) -> str:
    return vcd.bare("user", request.match_info["user"])


async def _shown(users: UserReader, user_id: str, reading: Reading) -> Document:
    return vcd.show(await users.account(user_id, reading), await context_of(users))


async def _edit(request: web.Request, users: UserManager) -> UserEdit:
    body = await read_json(request, vcd.VcdUser)
    edit = vcd.to_edit(body, await context_of(users, with_catalog=bool(body.role_entity_refs)))
    if edit.password is not None:
        vcd.check_password("password", edit.password)
    return replace(edit, temporary_password=False)


async def _named_in(text: str, users: UserReader, reading: Reading) -> list[Account] | None:
    """VMware's SDK puts a name into a filter as it is, so that reading goes first. None means: it is FIQL."""
    name = text.removeprefix(_BY_NAME)
    if name == text:
        return None
    try:
        if user_id := await users.id_of(name, reading):
            return [await users.account(user_id, reading)]
        fiql.parse(text, _FIELDS, encoded=False)
    except Rejected:
        return None if "==" in name or "!=" in name else []
    return [] if set(name).isdisjoint("*;,\\%") else None


def _group_name(reference: vcd.Reference, known: dict[str, str]) -> str:
    name = known.get(vcd.bare("group", reference.id)) if reference.id else reference.name
    if name is None or reference.name not in (None, name):
        raise UnknownGroup(reference.id or "")
    return name
