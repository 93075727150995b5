"""Locks for writes, which hold in every process that shares the state."""

import asyncio
import functools
import hashlib
import random
import secrets
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress

import sqlalchemy as sa

from idgate.backends.errors import PartiallyApplied
from idgate.gateway.state.changes import ChangeLog
from idgate.gateway.state.database import StateUnavailable, as_state_errors, locks
from idgate.support.clock import now_ms
from idgate.support.database import Database, lock_for_transaction
from idgate.support.locks import LockName, NamedLocks

# So long the locks of a process outlast it.
LEASE_MS = 6000
_SECONDS_BETWEEN_RENEWALS = 1
_SECONDS_BETWEEN_TRIES = (0.005, 0.05)
_LOCK_ID = 0x1D6A7E04


class Turns:
    def __init__(self, database: Database, changes: ChangeLog) -> None:
        self._database = database
        self._changes = changes
        self._local = NamedLocks()
        self._holders: set[str] = set()

    @asynccontextmanager
    async def take(self, *names: LockName, shared: Collection[LockName] = ()) -> AsyncIterator[None]:
        """A turn begins with what the turns before it changed, and ends with the others being told."""
        async with self._local.hold(*names, shared=shared):
            if not self._changes.shared:
                yield
                return
            if self._changes.cut_off:
                await self._changes.catch_up()
            holder = secrets.token_hex(8)
            self._holders.add(holder)
            try:
                await self._acquire(holder, {_key(name): name in shared for name in (*names, *shared)})
                await self._changes.catch_up()
                yield
            except BaseException:
                with suppress(StateUnavailable):
                    await self._release(holder)
                raise
            try:
                await self._release(holder)
            except StateUnavailable as error:
                uncertain = ["tell the gateway's other processes"]
                raise PartiallyApplied(str(error), applied=["the change"], uncertain=uncertain) from error

    async def keep_leases(self) -> None:
        def renew(connection: sa.Connection, holders: list[str]) -> None:
            lock_for_transaction(connection, _LOCK_ID)
            connection.execute(
                locks.update().where(locks.c.holder.in_(holders)).values(lease_ms=now_ms() + LEASE_MS)
            )

        while self._changes.shared:
            await asyncio.sleep(_SECONDS_BETWEEN_RENEWALS)
            if holders := list(self._holders):
                with suppress(StateUnavailable), as_state_errors():
                    await self._database.write(functools.partial(renew, holders=holders))

    async def _acquire(self, holder: str, shared_by_key: dict[str, bool]) -> None:
        def attempt(connection: sa.Connection) -> bool:
            lock_for_transaction(connection, _LOCK_ID)
            connection.execute(locks.delete().where(locks.c.lease_ms < now_ms()))
            rows = connection.execute(locks.select().where(locks.c.name.in_(shared_by_key))).all()
            others = [row for row in rows if row.holder != holder]
            if len(others) == len(rows):
                if not all(row.shared for row in others):
                    return False
                # Also while others still share a lock, so that no more of them come.
                mine = [{"name": key, "shared": is_shared} for key, is_shared in shared_by_key.items()]
                connection.execute(locks.insert().values(holder=holder, lease_ms=now_ms() + LEASE_MS), mine)
            return all(shared_by_key[row.name] for row in others)

        with as_state_errors():
            while not await self._database.write(attempt):  # noqa: ASYNC110
                await asyncio.sleep(random.uniform(*_SECONDS_BETWEEN_TRIES))  # noqa: S311

    async def _release(self, holder: str) -> None:
        def release(connection: sa.Connection) -> None:
            lock_for_transaction(connection, _LOCK_ID)
            connection.execute(locks.delete().filter_by(holder=holder))

        self._holders.discard(holder)
        await self._changes.send(then=release)


def _key(name: LockName) -> str:
    return hashlib.sha256(ascii(name).encode()).hexdigest()[:32]
