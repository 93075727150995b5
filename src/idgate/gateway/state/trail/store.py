"""Stores events, many in one transaction, and holds them back while the database is away."""

import asyncio
import secrets
import time
from contextlib import suppress
from functools import partial

import structlog

from idgate.gateway.state.database import StateUnavailable, as_state_errors
from idgate.gateway.state.trail import rows
from idgate.gateway.state.trail.event import Event
from idgate.gateway.state.trail.pages import EventPage, EventQuery, read_page
from idgate.support.clock import now_ms
from idgate.support.database import Database

SECONDS_BETWEEN_ROUNDS = 2.0
_SECONDS_BETWEEN_PRUNINGS = 60
_MOST_HELD_BACK = 10_000
_ENTRIES_PER_TRANSACTION = 500

log = structlog.get_logger()


class Trail:
    def __init__(self, database: Database, *, keep_for: float) -> None:
        self._database = database
        self._keep_for = keep_for
        self._unstored: list[rows.Outcome | rows.Succession] = []
        self._unannounced: list[rows.Intent] = []
        self._under_way: set[str] = set()
        self._storing = asyncio.Lock()
        self._failures = 0
        self._is_failing = False

    async def announce(self, event: Event) -> str:
        """Before a write. If the process dies in it, another or the next one records that. Return an id."""
        intent = rows.Intent(secrets.token_hex(12), event)
        self._unannounced.append(intent)
        try:
            await self._store()
        finally:
            self._unannounced = [other for other in self._unannounced if other is not intent]
        self._under_way.add(intent.id)
        return intent.id

    def note(self, event: Event, intent_id: str | None = None) -> None:
        """The next `store`, or else the next round, makes it last."""
        self._under_way.discard(intent_id or "")
        if len(self._unstored) < _MOST_HELD_BACK:
            self._unstored.append(rows.Outcome(event, intent_id))
        else:
            log.error("audit events are lost", events=[event])

    def note_succession(self, tenant: str) -> None:
        """Whoever administers a tenant of this name from now on sees none of its events so far."""
        self._unstored.append(rows.Succession(tenant))

    async def store(self) -> None:
        """A failure is no reason to deny a write that has been made, or to keep its caller waiting again."""
        if not self._is_failing:
            with suppress(StateUnavailable):
                await self._store()

    async def read(self, tenant: str, query: EventQuery, *, with_predecessors: bool) -> EventPage:
        await self._store()
        with as_state_errors():
            return await self._database.read(
                lambda connection: read_page(connection, tenant, query, with_predecessors=with_predecessors)
            )

    async def keep(self) -> None:
        pruned_at = float("-inf")
        while True:
            await asyncio.sleep(SECONDS_BETWEEN_ROUNDS)
            with suppress(StateUnavailable), as_state_errors():
                await self._store()
                if self._under_way:
                    await self._database.write(partial(rows.renew, intent_ids=list(self._under_way)))
                if await self._database.read(rows.abandoned):
                    await self._database.write(rows.settle_abandoned)
                if time.monotonic() - pruned_at >= min(_SECONDS_BETWEEN_PRUNINGS, self._keep_for):
                    before_ms = now_ms() - int(self._keep_for * 1000)
                    if not await self._database.write(partial(rows.prune, before_ms=before_ms)):
                        pruned_at = time.monotonic()

    async def close(self) -> None:
        try:
            await self._store()
        except StateUnavailable as error:
            lost = [entry.event for entry in self._unstored if isinstance(entry, rows.Outcome)]
            log.error("audit events are lost", events=lost, cause=str(error))

    async def _store(self) -> None:
        """Those who wait behind a failure share it, rather than each wait for the database in turn."""
        failures = self._failures
        async with self._storing:
            if self._failures != failures:
                raise StateUnavailable("The gateway's state database is not available.")
            waiting = len(self._unstored)
            while waiting or self._unannounced:
                outcomes = self._unstored[: min(waiting, _ENTRIES_PER_TRANSACTION)]
                intents, self._unannounced = self._unannounced, []
                try:
                    with as_state_errors():
                        await self._database.write(partial(rows.append, batch=[*outcomes, *intents]))
                except BaseException:
                    self._failures += 1
                    self._is_failing = True
                    raise
                self._is_failing = False
                del self._unstored[: len(outcomes)]
                if not (waiting := waiting - len(outcomes)):
                    return
