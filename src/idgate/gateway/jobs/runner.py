"""Runs the jobs that this process holds, through outages, and hands them back when it stops."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import structlog

from idgate.backends.errors import Refused, Unavailable
from idgate.gateway.accounts.errors import SessionEnded
from idgate.gateway.accounts.service import Accounts, UserManager
from idgate.gateway.accounts.writes import Manner
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.jobs.applying import RowWork
from idgate.gateway.jobs.model import Job, JobStopped, PendingRow, Phase, Result
from idgate.gateway.jobs.store import JobStore, LeaseLost
from idgate.gateway.settings.model import JobSettings
from idgate.gateway.state.sealing import Sealer
from idgate.support.activity import Activity
from idgate.support.clock import now_ms
from idgate.support.tasks import Background

SECONDS_BETWEEN_LOOKS = 1
_ROWS_AT_A_TIME = 4
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0

log = structlog.get_logger()


class Runner:
    def __init__(
        self,
        store: JobStore,
        sealer: Sealer,
        bearer: BearerTokens,
        accounts: Accounts,
        requests: Activity,
        settings: JobSettings,
    ) -> None:
        self.submitted = asyncio.Event()
        self._store = store
        self._sealer = sealer
        self._bearer = bearer
        self._accounts = accounts
        self._requests = requests
        self._settings = settings
        self._background = Background()
        self._runs: dict[int, asyncio.Task[None]] = {}

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._background.start(self._watch())
        try:
            yield
        finally:
            await self._background.stop()
            with suppress(Unavailable):
                await self._store.release()

    async def _watch(self) -> None:
        while True:
            self.submitted.clear()
            with suppress(Unavailable):  # the state database's own monitor reports it
                busy = {job_id: run for job_id, run in self._runs.items() if not run.done()}
                new = [job for job in await self._store.claim() if job.id not in busy]
                self._runs = busy | {job.id: self._background.start(self._run(job)) for job in new}
                await self._store.expire(now_ms() - int(self._settings.keep_for * 1000))
            with suppress(TimeoutError):
                async with asyncio.timeout(SECONDS_BETWEEN_LOOKS):
                    await self.submitted.wait()

    async def _run(self, job: Job) -> None:
        """If the state database fails, the run ends, and the job is claimed again."""
        with (
            structlog.contextvars.bound_contextvars(job=job.id, tenant=job.tenant),
            suppress(LeaseLost, Unavailable),
        ):
            log.info("job running")
            try:
                for phase in Phase:
                    await self._run_phase(job, phase)
            except Refused as refusal:
                await self._store.finish(job, JobStopped(f"The job has stopped. {refusal}"))
                log.warning("job stopped", cause=str(refusal))
            else:
                await self._store.finish(job)
                log.info("job finished")

    async def _run_phase(self, job: Job, phase: Phase) -> None:
        """Rows that meet an outage come round again, so one that always does holds up no other."""
        after, pause, delayed = -1, _FIRST_PAUSE, job.delay is not None
        while not self._requests.winding_down:
            rows = await self._store.pending_rows(job, phase, after=after, limit=_ROWS_AT_A_TIME)
            if not rows and after < 0:
                return
            after = rows[-1].position if rows else -1
            if rows and (outage := await self._try_rows(job, rows)):
                await self._wait_out(job, outage, pause)
                pause, delayed = min(2 * pause, _LONGEST_PAUSE), True
            elif rows and delayed:
                await self._store.note_delay(job, None)
                pause, delayed = _FIRST_PAUSE, False
        raise LeaseLost

    async def _wait_out(self, job: Job, outage: Unavailable, seconds: float) -> None:
        if now_ms() > job.created_ms + self._settings.give_up_after * 1000:
            raise JobStopped(f"It has waited as long as jobs.give_up_after allows. {outage}")
        await self._store.note_delay(job, str(outage))
        await asyncio.sleep(seconds)

    async def _try_rows(self, job: Job, rows: list[PendingRow]) -> Unavailable | None:
        """Return the outage that has kept all of them from being done."""
        with self._requests.running():
            try:
                users = await self._as_caller(job)
            except Unavailable as outage:
                return outage
            outages = await asyncio.gather(*(self._try_row(job, users, row) for row in rows))
        return outages[0] if all(outages) else None

    async def _try_row(self, job: Job, users: UserManager, row: PendingRow) -> Unavailable | None:
        try:
            await RowWork(self._store, self._sealer, job, users, row).apply()
        except Unavailable as outage:
            return outage
        except LeaseLost:
            raise
        except Exception:  # whatever it was, the other rows must go on
            log.exception("unexpected error")
            detail = "The gateway failed, and the user may have been changed. Its log has more."
            await self._store.settle(job, row, Result("failed", code="internal_error", detail=detail))
        return None

    async def _as_caller(self, job: Job) -> UserManager:
        """A job has its caller's rights as they are now."""
        caller = await self._bearer.holder_of(job.identity, job.tenant)
        if caller is None:
            raise SessionEnded
        manner = Manner.REHEARSAL if job.rehearsal else Manner.BULK
        users = await self._accounts.as_manager_of(caller, job.tenant, manner)
        if users.tenant.homes.isdisjoint(job.homes):
            raise JobStopped("The tenant has moved to another backend.")
        return users
