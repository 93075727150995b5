"""Takes jobs in, and shows each to the caller who sent it."""

import asyncio
import json
import secrets
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import asdict
from typing import Any

from idgate.backends.errors import DirectoryError, EmailTaken, Rejected
from idgate.backends.model import Detail, fold
from idgate.gateway.accounts.audit import Audit
from idgate.gateway.accounts.caller import Caller, UserCaller
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.fields import as_shown, check_name_to_find
from idgate.gateway.accounts.service import UserManager, UserReader
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.jobs.model import (
    MAX_ROWS,
    FinishedRow,
    Job,
    JobNotFound,
    JobStopped,
    Phase,
    Progress,
    Result,
    Row,
    Section,
    TooManyRows,
)
from idgate.gateway.jobs.store import JobStore, stored_edit
from idgate.gateway.state.sealing import Sealer
from idgate.support.clock import now_ms

# Random, so that an id tells nothing of other tenants, and small enough for a JavaScript number.
_IDS = range(10**14, 10**15)


class Jobs:
    def __init__(
        self, store: JobStore, sealer: Sealer, bearer: BearerTokens, audit: Audit, submitted: asyncio.Event
    ) -> None:
        self._store = store
        self._sealer = sealer
        self._bearer = bearer
        self._audit = audit
        self._submitted = submitted

    async def require_turn(self, users: UserManager) -> None:
        """For before a large body is read."""
        users.tenant.require_writable()
        await self._store.require_none_running(_key_of(users.caller))

    async def submit(self, users: UserManager, rows: Sequence[Row], *, rehearsal: bool = False) -> Job:
        if len(rows) > MAX_ROWS:
            raise TooManyRows
        caller, tenant = users.caller, users.tenant
        is_at_home = isinstance(caller, UserCaller) and caller.tenant.name == tenant.name
        own_name = fold(caller.user.username) if isinstance(caller, UserCaller) and is_at_home else None
        stored = await asyncio.to_thread(list, self._as_stored(rows, own_name))
        identity, homes = self._bearer.identity(caller), sorted(tenant.homes)
        job = Job(secrets.choice(_IDS), _key_of(caller), identity, tenant.name, homes, rehearsal, now_ms())
        async with self._audit.recording(
            caller, tenant, "job.rehearse" if rehearsal else "job.submit"
        ) as record:
            record.event["job"], record.event["count"] = job.id, len(rows)
            await record.begin()
            await self._store.add(job, stored)
        self._submitted.set()
        return job

    async def find(self, users: UserReader, job_id: str) -> Job:
        is_id = job_id.isascii() and job_id.isdecimal() and len(job_id) <= len(str(_IDS.start))
        job = await self._store.find(int(job_id)) if is_id else None
        if job is None or (job.caller, job.tenant) != (_key_of(users.caller), users.tenant.name):
            raise JobNotFound
        return job

    async def progress(self, job: Job) -> Progress:
        return await self._store.progress(job)

    async def results(
        self, job: Job, section: Section | None = None, *, failed_only: bool = False
    ) -> AsyncIterator[list[FinishedRow]]:
        """In the order in which they were sent, some at a time."""
        after = -1
        while rows := await self._store.finished_rows(
            job, after=after, section=section, failed_only=failed_only
        ):
            yield rows
            after = rows[-1].position

    async def cancel(self, users: UserManager, job_id: str) -> None:
        job = await self.find(users, job_id)
        async with self._audit.recording(users.caller, users.tenant, "job.cancel") as record:
            record.event["job"] = job.id
            await self._store.finish(job, JobStopped("The job was cancelled."))

    def _as_stored(self, rows: Sequence[Row], own_name: str | None) -> Iterator[dict[str, Any]]:
        names = Counter(fold(row.username) for row in rows)
        addresses: set[str] = set()
        for position, row in enumerate(rows):
            stored: dict[str, Any] = {
                "position": position,
                "section": row.section,
                "line": row.line,
                "echo": row.echo,
            }
            stored |= {"username": as_shown(row.username), "manager_in_job": False}
            stored |= dict.fromkeys(
                ("phase", "edit", "sealed_password", "outcome", "user_id", "code", "detail")
            )
            try:
                yield stored | self._work(row, _checked(row, names, addresses), names, own_name)
            except DirectoryError as error:
                yield stored | asdict(Result.of(error)) | {"detail": as_shown(str(error), 1000)}

    def _work(
        self, row: Row, edit: UserEdit | None, names: Counter[str], own_name: str | None
    ) -> dict[str, Any]:
        phase = Phase.CALLER if fold(row.username) == own_name else Phase.USERS if edit else Phase.DELETIONS
        if edit is None:
            return {"phase": phase.value}
        return {
            "phase": phase.value,
            "edit": stored_edit(edit),
            "sealed_password": None if edit.password is None else self._sealer.seal(edit.password),
            "manager_in_job": fold(edit.details.get(Detail.MANAGER, "")) in names,
        }


def _checked(row: Row, names: Counter[str], addresses: set[str]) -> UserEdit | None:
    """Rows run side by side, so none may depend on which of two comes first."""
    if isinstance(row.content, DirectoryError):
        raise row.content
    check_name_to_find(row.username)
    if names[fold(row.username)] > 1:
        raise Rejected("The job names this user more than once.", field="username")
    if row.content and row.content.email:
        if fold(row.content.email) in addresses:
            raise EmailTaken
        addresses.add(fold(row.content.email))
    return row.content


def _key_of(caller: Caller) -> str:
    return json.dumps(
        [caller.tenant.name, caller.user.id] if isinstance(caller, UserCaller) else [caller.name]
    )
