"""The handlers."""

import asyncio
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field

from idgate.backends.errors import Refused, Rejected
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.errors import NoSuchUser, Unauthenticated
from idgate.gateway.accounts.service import Accounts, UserManager, UserReader
from idgate.gateway.api.primavera.jobs import read_rows, report
from idgate.gateway.api.web.contexts import context_of
from idgate.gateway.api.web.credentials import Authenticator, basic_credentials
from idgate.gateway.api.web.replies import read_reply, reading_for, reply_in_pieces, streamed_reply
from idgate.gateway.api.web.requests import read_body, read_document, read_query
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects import files, userro
from idgate.gateway.dialects.documents import Malformed, as_model
from idgate.gateway.jobs.model import MAX_BYTES, Job
from idgate.gateway.jobs.service import Jobs

BASE = "/cloudapi/restapi"
STATUS_PATH = "/v3/user/status"

_MOST_USERS_AT_ONCE = 1000


class TokenQuery(BaseModel):
    seconds: Annotated[
        int | None, Field(alias="tokenExpiry", ge=1, description="Seconds, at most auth.token_lifetime.")
    ] = None


@dataclass(frozen=True)
class Primavera:
    authenticator: Authenticator
    bearer: BearerTokens
    accounts: Accounts
    jobs: Jobs
    public_url: str

    async def token(self, request: web.Request) -> web.Response:
        if basic_credentials(request) is None:  # or a token could be renewed for ever
            raise Unauthenticated("Send Basic credentials, as USER@TENANT and the password.")
        caller = await self._caller(request)
        return web.Response(text=self.bearer.issue(caller, read_query(request, TokenQuery).seconds))

    async def submit(self, request: web.Request) -> web.Response:
        users = await self._manager(request)
        await self.jobs.require_turn(users)
        rows = await asyncio.to_thread(
            read_rows, await read_body(request, MAX_BYTES), await context_of(users)
        )
        return self._running(await self.jobs.submit(users, rows))

    async def status(self, request: web.Request) -> web.StreamResponse:
        job = await self.jobs.find(await self._reader(request), request.match_info["id"])
        return (
            await reply_in_pieces(request, report(self.jobs, job)) if job.finished_ms else self._running(job)
        )

    async def list_users(self, request: web.Request) -> web.StreamResponse:
        users, reading = await self._reader(request), reading_for(request)
        render = partial(
            files.write_users, (await users.accounts(reading)).accounts, await context_of(users), "userro"
        )
        return await streamed_reply(request, render, reading, {})

    async def get_user(self, request: web.Request) -> web.Response:
        users, reading, name = await self._reader(request), reading_for(request), request.match_info["id"]
        account = await users.account(await users.id_of(name, reading) or name, reading)
        return read_reply(
            request, json.dumps(userro.show(account, await context_of(users))).encode(), reading
        )

    async def list_roles(self, request: web.Request) -> web.Response:
        users, reading = await self._reader(request), reading_for(request)
        names, context = (
            sorted(role.name for role in (await users.catalog(reading)).roles),
            await context_of(users),
        )
        return read_reply(
            request, json.dumps([userro.show_role(name, context) for name in names]).encode(), reading
        )

    async def change_status(self, request: web.Request) -> web.Response:
        return await self._change_each(request, _status_only)

    async def change_lock(self, request: web.Request) -> web.Response:
        return await self._change_each(request, _unlocking)

    async def _change_each(
        self, request: web.Request, part_of: Callable[[UserEdit], UserEdit]
    ) -> web.Response:
        """After an outage the whole request can be sent again."""
        users, body = await self._manager(request), await read_document(request)
        if not isinstance(body, list) or len(body) > _MOST_USERS_AT_ONCE:
            raise Malformed(f"The body must be an array of at most {_MOST_USERS_AT_ONCE} users.")
        context = await context_of(users)
        given = [userro.to_edit(as_model(user, userro.UserRO), context) for user in body]
        edits = {edit.username or "": edit for edit in given}
        if len(edits) < len(given) or "" in edits:
            raise Rejected("Each user needs a loginId of its own.", field="loginId")
        messages = dict.fromkeys(edits, "OK")
        for name, edit in edits.items():
            try:
                await _change_one(users, name, edit, part_of)
            except Refused as refusal:
                messages[name] = str(refusal)
        return web.json_response(messages)

    def _running(self, job: Job) -> web.Response:
        headers = {"Location": f"{self.public_url}{BASE}{STATUS_PATH}/{job.id}", "Retry-After": "1"}
        return web.json_response(job.id, status=202, headers=headers)

    async def _caller(self, request: web.Request) -> Caller:
        return await self.authenticator.identify(request, tenant_in_name=True)

    async def _reader(self, request: web.Request) -> UserReader:
        return await self.accounts.as_reader_of(await self._caller(request), None)

    async def _manager(self, request: web.Request) -> UserManager:
        return await self.accounts.as_manager_of(await self._caller(request), None)


async def _change_one(
    users: UserManager, name: str, edit: UserEdit, part_of: Callable[[UserEdit], UserEdit]
) -> None:
    try:
        if (user_id := await users.id_of(name, Reading(refresh=True))) is None:
            raise NoSuchUser
        part = part_of(edit)
    except Refused as refusal:
        await users.refuse("user.update", name, refusal)
    await users.update(user_id, part)


def _status_only(edit: UserEdit) -> UserEdit:
    if edit.enabled is None:
        raise Rejected("disabled is required.", field="disabled")
    return UserEdit(enabled=edit.enabled)


def _unlocking(edit: UserEdit) -> UserEdit:
    if edit.locked:
        raise Rejected("This only unlocks: send locked as false, or leave it out.", field="locked")
    return UserEdit(locked=False)
