"""Jobs in the state database. A job's rows are written only by the process that holds its lease."""

import json
import secrets
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields, replace
from itertools import islice
from typing import Any, TypeVar

import sqlalchemy as sa
from pydantic import TypeAdapter

from idgate.backends.errors import DirectoryError
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.jobs.model import (
    FinishedRow,
    Job,
    JobRunning,
    Outcome,
    PendingRow,
    Phase,
    Progress,
    Result,
    Section,
)
from idgate.gateway.state.database import SECONDS_FOR_BULK_WORK, as_state_errors, job_rows, jobs
from idgate.support.clock import now_ms
from idgate.support.database import Database, lock_for_transaction

R = TypeVar("R")

LEASE_MS = 8000
_ROWS_PER_STATEMENT = 1000
_SUBMISSION_LOCK_ID = 0x1D6A7E02
_JOB = sa.select(*(jobs.c[field.name] for field in fields(Job)))
_UNFINISHED = jobs.c.finished_ms.is_(None)
_PENDING = job_rows.c.phase.is_not(None)
_SPENT = {"phase": None, "edit": None, "sealed_password": None}
_EDIT = TypeAdapter(UserEdit)


class LeaseLost(Exception):
    """The job was cancelled, or another process has taken it over."""


def stored_edit(edit: UserEdit) -> str:
    return json.dumps(asdict(replace(edit, password=None)))


class JobStore:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._me = secrets.token_hex(8)

    async def require_none_running(self, caller: str) -> None:
        await self._read(lambda connection: _require_none_running(connection, caller))

    async def add(self, job: Job, rows: Iterable[dict[str, Any]]) -> None:
        def insert(connection: sa.Connection) -> None:
            lock_for_transaction(connection, _SUBMISSION_LOCK_ID)
            _require_none_running(connection, job.caller)
            connection.execute(
                jobs.insert().values(
                    **asdict(job), running_for=job.caller, owner=self._me, lease_ms=now_ms() + LEASE_MS
                )
            )
            remaining = iter(rows)
            while batch := list(islice(remaining, _ROWS_PER_STATEMENT)):
                connection.execute(job_rows.insert().values(job_id=job.id), batch)

        await self._write(insert, SECONDS_FOR_BULK_WORK)

    async def find(self, job_id: int) -> Job | None:
        row = await self._read(lambda connection: connection.execute(_JOB.filter_by(id=job_id)).first())
        return Job(*row) if row else None

    async def progress(self, job: Job) -> Progress:
        query = sa.select(_PENDING, job_rows.c.outcome, sa.func.count()).filter_by(job_id=job.id)
        rows = await self._read(
            lambda connection: connection.execute(query.group_by(_PENDING, "outcome")).all()
        )
        return Progress(
            sum(row[2] for row in rows), {outcome: n for pending, outcome, n in rows if not pending}
        )

    async def finished_rows(
        self, job: Job, *, after: int, section: Section | None, failed_only: bool
    ) -> list[FinishedRow]:
        """The next few."""
        query = _rows_after(job, after).where(~_PENDING).limit(_ROWS_PER_STATEMENT)
        query = query.filter_by(section=section) if section else query
        query = query.filter_by(outcome="failed") if failed_only else query

        def read(connection: sa.Connection) -> list[FinishedRow]:
            return [
                FinishedRow(
                    *(row.position, row.section, row.line, row.username, row.echo),
                    Result(row.outcome, row.user_id, row.code, row.detail),
                )
                for row in connection.execute(query)
            ]

        return await self._read(read)

    async def pending_rows(self, job: Job, phase: Phase, *, after: int, limit: int) -> list[PendingRow]:
        query = _rows_after(job, after).filter_by(phase=phase.value).limit(limit)

        def read(connection: sa.Connection) -> list[PendingRow]:
            return [
                PendingRow(
                    *(
                        row.position,
                        row.username,
                        phase,
                        row.edit and _EDIT.validate_python(json.loads(row.edit)),
                    ),
                    *(row.sealed_password, row.manager_in_job, row.outcome),
                )
                for row in connection.execute(query)
            ]

        return await self._read(read)

    async def begin(self, job: Job, row: PendingRow, intent: Outcome) -> None:
        await self._change_row(job, row, {"outcome": intent})

    async def settle(self, job: Job, row: PendingRow, result: Result) -> None:
        await self._change_row(job, row, asdict(result) | _SPENT)

    async def leave_for_later(self, job: Job, row: PendingRow, result: Result, rest: UserEdit) -> None:
        later = {"phase": Phase.MANAGERS.value, "edit": stored_edit(rest), "sealed_password": None}
        await self._change_row(job, row, asdict(result) | later)

    async def note_delay(self, job: Job, cause: str | None) -> None:
        await self._write(lambda connection: self._hold(connection, job, delay=cause))

    async def finish(self, job: Job, stopped_by: DirectoryError | None = None) -> None:
        """With an error, whoever holds the job: the rows that are left fail with it."""

        def finish(connection: sa.Connection) -> None:
            if stopped_by is None:
                self._hold(connection, job)
            _end(connection, job.id, stopped_by)

        await self._write(finish)

    async def claim(self) -> list[Job]:
        """Renew this process's leases, and take the jobs that nobody holds."""
        available = sa.and_(_UNFINISHED, sa.or_(jobs.c.owner == self._me, jobs.c.lease_ms < now_ms()))

        def claim(connection: sa.Connection) -> list[Job]:
            taking = jobs.update().where(available).values(owner=self._me, lease_ms=now_ms() + LEASE_MS)
            return [Job(*row) for row in connection.execute(taking.returning(*_JOB.selected_columns))]

        return await self._write(claim) if await self._any(available) else []

    async def release(self) -> None:
        mine = sa.and_(_UNFINISHED, jobs.c.owner == self._me)
        if await self._any(mine):
            await self._write(
                lambda connection: connection.execute(jobs.update().where(mine).values(lease_ms=0))
            )

    async def expire(self, finished_before_ms: int) -> None:
        if await self._any(expired := jobs.c.finished_ms < finished_before_ms):
            await self._write(lambda connection: connection.execute(jobs.delete().where(expired)))

    async def _any(self, condition: sa.ColumnElement[bool]) -> bool:
        return await self._read(
            lambda connection: connection.execute(_JOB.where(condition)).first() is not None
        )

    async def _change_row(self, job: Job, row: PendingRow, values: dict[str, Any]) -> None:
        def change(connection: sa.Connection) -> None:
            self._hold(connection, job)
            connection.execute(
                job_rows.update().filter_by(job_id=job.id, position=row.position).values(values)
            )

        await self._write(change)

    def _hold(self, connection: sa.Connection, job: Job, **values: object) -> None:
        mine = jobs.update().filter_by(id=job.id, owner=self._me).where(_UNFINISHED)
        if not connection.execute(mine.values(lease_ms=now_ms() + LEASE_MS, **values)).rowcount:
            raise LeaseLost

    async def _read(self, work: Callable[[sa.Connection], R]) -> R:
        with as_state_errors():
            return await self._database.read(work)

    async def _write(self, work: Callable[[sa.Connection], R], patience: float = 0) -> R:
        with as_state_errors():
            return await self._database.write(work, patience)


def stop_all(connection: sa.Connection, cause: DirectoryError) -> list[int]:
    """Return the jobs that were not finished."""
    unfinished = list(connection.scalars(sa.select(jobs.c.id).where(_UNFINISHED).order_by("id")))
    for job_id in unfinished:
        _end(connection, job_id, cause)
    return unfinished


def _end(connection: sa.Connection, job_id: int, stopped_by: DirectoryError | None) -> None:
    ending: dict[str, object] = {"finished_ms": now_ms(), "running_for": None, "delay": None, "identity": {}}
    connection.execute(jobs.update().filter_by(id=job_id).where(_UNFINISHED).values(ending))
    if stopped_by:
        doubt = f"{stopped_by} The user may have been changed, in part or in whole."
        detail = sa.case((job_rows.c.outcome.is_(None), str(stopped_by)), else_=doubt)
        failure = {"outcome": "failed", "code": stopped_by.code, "detail": detail, **_SPENT}
        connection.execute(job_rows.update().filter_by(job_id=job_id).where(_PENDING).values(failure))


def _rows_after(job: Job, position: int) -> sa.Select[Any]:
    return (
        job_rows.select().filter_by(job_id=job.id).where(job_rows.c.position > position).order_by("position")
    )


def _require_none_running(connection: sa.Connection, caller: str) -> None:
    if (running := connection.scalar(sa.select(jobs.c.id).filter_by(running_for=caller))) is not None:
        raise JobRunning(running)
