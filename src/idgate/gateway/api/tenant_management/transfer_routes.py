"""Importing and exporting a tenant's users as a file."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NotRequired

from aiohttp import web
from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from idgate.gateway.accounts.service import UserManager
from idgate.gateway.api.tenant_management.handlers import created_reply
from idgate.gateway.api.tenant_management.rendering import CreatedUser
from idgate.gateway.api.tenant_management.shapes import UpdateFlags
from idgate.gateway.api.web.contexts import context_of
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.api.web.replies import reading_for, reply_in_pieces, streamed_reply
from idgate.gateway.api.web.requests import read_body, read_query
from idgate.gateway.dialects import files
from idgate.gateway.jobs.model import MAX_BYTES, FinishedRow, Job, Outcome
from idgate.gateway.jobs.service import Jobs


class ImportFlags(UpdateFlags):
    dry_run: bool = False
    """Check every row and change nothing."""


class ExportQuery(BaseModel):
    format: Annotated[files.Format, Field(description="The shape of the file.")] = "common"


class Failure(TypedDict):
    line: int
    username: str
    code: str | None
    detail: str | None


class Import(TypedDict):
    """`failures` is empty until the job has finished. `delay` says why it is waiting."""

    finished: bool
    dryRun: bool
    total: int
    outcomes: dict[Outcome, int]
    delay: NotRequired[str]
    failures: NotRequired[list[Failure]]


@dataclass(frozen=True)
class _Handlers:
    authorize: Callable[[web.Request], Awaitable[UserManager]]
    jobs: Jobs
    public_url: str

    async def start(self, request: web.Request) -> web.Response:
        users, flags = await self.authorize(request), read_query(request, ImportFlags)
        await self.jobs.require_turn(users)
        content, context = await read_body(request, MAX_BYTES), await context_of(users, with_catalog=True)
        rows = await asyncio.to_thread(
            files.read_users, content, context, temporary_passwords=flags.temporary_password
        )
        job = await self.jobs.submit(users, rows, rehearsal=flags.dry_run)
        reply = created_reply(request, self.public_url, str(job.id))
        reply.set_status(202)
        return reply

    async def status(self, request: web.Request) -> web.StreamResponse:
        job = await self.jobs.find(await self.authorize(request), request.match_info["id"])
        progress = await self.jobs.progress(job)
        shown = Import(
            finished=job.finished_ms is not None,
            dryRun=job.rehearsal,
            total=progress.total,
            outcomes=dict(progress.outcomes),
        )
        if job.delay:
            shown["delay"] = job.delay
        return await reply_in_pieces(request, self._with_failures(job, shown))

    async def cancel(self, request: web.Request) -> web.Response:
        await self.jobs.cancel(await self.authorize(request), request.match_info["id"])
        return web.Response(status=204)

    async def export(self, request: web.Request) -> web.StreamResponse:
        users, reading = await self.authorize(request), reading_for(request)
        form = read_query(request, ExportQuery).format
        page = await users.accounts(reading)
        render = partial(files.write_users, page.accounts, await context_of(users), form)
        content_type = "text/csv; charset=utf-8" if form == "csv" else "application/json"
        return await streamed_reply(
            request, render, reading, {"X-Total-Count": str(page.total)}, content_type
        )

    async def _with_failures(self, job: Job, shown: Import) -> AsyncIterator[str]:
        yield json.dumps(shown).removesuffix("}") + ', "failures": ['
        separator = ""
        if shown["finished"]:
            async for rows in self.jobs.results(job, failed_only=True):
                yield separator + json.dumps(list(map(_failure, rows)))[1:-1]
                separator = ", "
        yield "]}"


def _failure(row: FinishedRow) -> Failure:
    return Failure(line=row.line, username=row.username, code=row.result.code, detail=row.result.detail)


def transfer_operations(
    authorize: Callable[[web.Request], Awaitable[UserManager]], jobs: Jobs, public_url: str
) -> Iterator[Operation]:
    handle = _Handlers(authorize, jobs, public_url)
    yield Operation(
        "POST",
        "/imports",
        handle.start,
        "ImportUsers",
        "Create and update users from a JSON or CSV file",
        {202: Reply("The job has been stored.", CreatedUser, {"Location": "Where to follow it."})},
        query=ImportFlags,
        body=str,
        action="job.submit",
        body_types=("text/csv", "application/octet-stream"),
    )
    progress = {200: Reply("How far it has come.", Import)}
    yield Operation("GET", "/imports/{id}", handle.status, "GetImport", "Follow one's own job", progress)
    cancelled = {204: Reply("It has finished. What it had applied stays.")}
    yield Operation(
        "DELETE",
        "/imports/{id}",
        handle.cancel,
        "CancelImport",
        "Cancel one's own job",
        cancelled,
        action="job.cancel",
    )
    file = {200: Reply("Everyone, ordered by username.", object, text="As CSV.", text_type="text/csv")}
    yield Operation(
        "GET", "/export", handle.export, "ExportUsers", "Export all users", file, query=ExportQuery
    )
