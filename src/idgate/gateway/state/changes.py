"""The log through which processes that share the state tell each other what they have changed."""

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa
import structlog

from idgate.gateway.state.database import StateUnavailable, as_state_errors, changes
from idgate.support.clock import now_ms
from idgate.support.database import Database, lock_for_transaction

Kind = Literal["user", "tenant", "revocation", "validity", "placement", "reload"]

SECONDS_BETWEEN_READINGS = 0.1
# A process answers only from knowledge that is at most this old.
_SECONDS_CURRENT = 1.0
_SECONDS_FOR_A_READING = 2.0
_CHANGES_PER_READING = 1000
_CHANGES_KEPT = 100_000
_LOCK_ID = 0x1D6A7E03

log = structlog.get_logger()


class Change(NamedTuple):
    kind: Kind
    tenant: str = ""
    subject: str = ""
    value: Any = None


class ChangeLog:
    """Unless the state is `shared` with other processes, it does nothing."""

    def __init__(self, database: Database, *, shared: bool) -> None:
        self.shared = shared
        self.cut_off = False
        """This process cannot read the log, so it may have missed anything."""
        self.current_until = 0.0 if shared else float("inf")
        """On the monotonic clock."""
        self._database = database
        self._me = secrets.token_hex(8)
        self._handlers: dict[tuple[str, bool], Callable[[Change], None]] = {}
        self._after_a_gap: list[Callable[[], Awaitable[None]]] = []
        self._unsent: dict[Change, None] = {}
        self._sending = asyncio.Lock()
        self._reading = asyncio.Lock()
        self._last: tuple[int, str] | None = None

    def on(self, kind: Kind, handler: Callable[[Change], None], *, own_too: bool = False) -> None:
        """For the changes of other processes."""
        self._handlers[kind, False] = handler
        if own_too:
            self._handlers[kind, True] = handler

    def after_a_gap(self, start_over: Callable[[], Awaitable[None]]) -> None:
        """For when changes are lost: the process was away too long, or the database was restored."""
        self._after_a_gap.append(start_over)

    async def begin(self) -> None:
        """Before the state is loaded, so that no change falls between the two."""
        if self.shared:
            with as_state_errors():
                self._last = await self._database.write(self._newest)

    def note(self, kind: Kind, tenant: str = "", subject: str = "", value: bool | None = None) -> None:
        """The next `send` takes it along."""
        if self.shared:
            self._unsent[Change(kind, tenant, subject, value)] = None

    async def send(self, then: Callable[[sa.Connection], object] | None = None) -> None:
        """Return when all that was noted before is in the log. `then` runs in the same transaction."""
        async with self._sending:
            batch, self._unsent = self._unsent, {}

            def write(connection: sa.Connection) -> None:
                self.append(connection, list(batch))
                if then:
                    then(connection)

            try:
                if batch or then:
                    with as_state_errors():
                        await self._database.write(write)
            except BaseException:
                self._unsent = batch | self._unsent
                raise

    def append(self, connection: sa.Connection, batch: Sequence[Change]) -> None:
        """Inside the transaction that makes the changes, and before it touches a row."""
        if not (self.shared and batch):
            return
        # One at a time, so that numbers become visible in their order.
        lock_for_transaction(connection, _LOCK_ID)
        last = connection.scalar(sa.select(sa.func.max(changes.c.number))) or 0
        rows = [{"number": last + n, **change._asdict()} for n, change in enumerate(batch, 1)]
        connection.execute(changes.insert().values(at_ms=now_ms(), origin=self._me), rows)
        connection.execute(changes.delete().where(changes.c.number <= last - _CHANGES_KEPT))

    async def catch_up(self) -> None:
        """Apply all that others have logged by now."""
        wanted_until = time.monotonic() + _SECONDS_CURRENT
        try:
            async with asyncio.timeout(_SECONDS_FOR_A_READING) as deadline, self._reading:
                while self.current_until < wanted_until:
                    await self._read_on(deadline)
        except (StateUnavailable, TimeoutError) as error:
            if not self.cut_off and self.current_until < time.monotonic():
                self.cut_off = True
                log.warning("cut off from the other processes", cause=str(error) or "No answer in time.")
            raise StateUnavailable("The gateway's state database is not available.") from error
        if self.cut_off:
            self.cut_off = False
            log.info("in step with the other processes")

    async def be_current(self) -> None:
        """Afterwards this process is either up to date or knows that it is cut off."""
        if not self.cut_off:
            with suppress(StateUnavailable):
                await self.catch_up()

    async def follow(self) -> None:
        while self.shared:
            with suppress(StateUnavailable):
                await self.catch_up()
                if self._unsent and not self._sending.locked():
                    await self.send()
            await asyncio.sleep(SECONDS_BETWEEN_READINGS)

    async def _read_on(self, deadline: asyncio.Timeout) -> None:
        began, last = time.monotonic(), self._last or (0, "")
        query = (
            changes.select().where(changes.c.number >= last[0]).order_by("number").limit(_CHANGES_PER_READING)
        )
        with as_state_errors():
            rows = await self._database.read(lambda connection: connection.execute(query).all())
            if not rows or (rows[0].number, rows[0].origin) != last:
                deadline.reschedule(None)
                newest = await self._database.write(self._newest)
                for start_over in self._after_a_gap:
                    await start_over()
                self._last = newest
                return
        for row in rows[1:]:
            # A kind without a handler comes from a newer release.
            if handler := self._handlers.get((row.kind, row.origin == self._me)):
                handler(Change(row.kind, row.tenant, row.subject, row.value))
        self._last = rows[-1].number, rows[-1].origin
        if len(rows) < _CHANGES_PER_READING:
            self.current_until = began + _SECONDS_CURRENT

    def _newest(self, connection: sa.Connection) -> tuple[int, str]:
        """The log is never empty, so that a reader can tell whether its last line is still there."""
        newest = sa.select(changes.c.number, changes.c.origin).order_by(changes.c.number.desc()).limit(1)
        if connection.execute(newest).first() is None:
            self.append(connection, [Change("tenant")])
        number, origin = connection.execute(newest).one()
        return number, origin
